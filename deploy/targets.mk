.PHONY: compose-file test-arm64 test-armhf

# docker-compose.yml, deploy/Dockerfile and broker/ all come from node_service/provision.
compose-file: $(DEV)
	$(VENV)/bin/python deploy/refresh.py

# An emulated ARM node in one fleet with native ones. Needs root, debootstrap, qemu-user-static and Mosquitto.
test-arm64 test-armhf: test-%: $(DEV)
	$(VENV)/bin/python -m tests.provision.mixed_fleet $*
