from node_service.cli.main import main

main()
