.PHONY: compose-file test-arm64 test-armhf

# docker-compose.yml, deploy/Dockerfile and broker/ all come from node_service/provision.
compose-file: $(DEV)
	$(VENV)/bin/python deploy/refresh.py

# An emulated ARM node in one fleet with native ones. Needs root, debootstrap, qemu-user-static and Mosquitto.
# With CI set, a missing tool is a failure and not a skip.
test-arm64 test-armhf: test-%: $(DEV)
	CI=true $(VENV)/bin/python -m pytest -s tests/provision/emulated_arm.py -k $*
