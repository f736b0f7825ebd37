# Written by `zoomq compose` (checksum 404b2ded). Put changes in a docker-compose.override.yml.
x-container: &shared1
  restart: on-failure:5
  logging:
    driver: json-file
    options:
      max-size: "5m"
      max-file: "2"
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
x-node: &shared2
  <<: *shared1
  image: "zoomq:${ZOOMQ_IMAGE_TAG:-checkout}"
  pull_policy: never
  depends_on: [broker, monitor]
  healthcheck:
    test:
    - CMD-SHELL
    - "find /tmp/healthy -newermt '30 seconds ago' | grep -q ."
    interval: "30s"
    timeout: "10s"
    retries: 3
    start_period: "1m"
services:
  broker:
    <<: *shared1
    image: "zoomq-broker:${ZOOMQ_IMAGE_TAG:-checkout}"
    pull_policy: never
    build:
      context: ./broker
      args: [ZOOMQ_BASE_IMAGE, PIP_INDEX_URL, http_proxy, https_proxy, no_proxy]
    ports:
    - "127.0.0.1::1883"
    healthcheck:
      test:
      - CMD
      - grep
      - "-q"
      - ":075B 00000000:0000 0A"
      - /proc/net/tcp
      interval: "30s"
      timeout: "10s"
      retries: 3
      start_period: "1m"
  monitor:
    <<: *shared1
    image: "zoomq:${ZOOMQ_IMAGE_TAG:-checkout}"
    pull_policy: never
    build:
      context: "."
      dockerfile: deploy/Dockerfile
      args: [ZOOMQ_BASE_IMAGE, PIP_INDEX_URL, http_proxy, https_proxy, no_proxy]
    command:
    - zoomq
    - monitor
    - /fleet/fleet.toml
    - --web
    - "0.0.0.0:8080"
    - "--pause=12"
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_WEB_URL: "http://127.0.0.1:${ZOOMQ_WEB_PORT:-8080}/"
    depends_on: [broker]
    ports:
    - "127.0.0.1:${ZOOMQ_WEB_PORT:-8080}:8080"
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    healthcheck:
      test:
      - CMD
      - env
      - "no_proxy=*"
      - python
      - "-c"
      - "import urllib.request as web; web.urlopen('http://127.0.0.1:8080/healthz')"
      interval: "30s"
      timeout: "10s"
      retries: 3
      start_period: "1m"
  n01:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n01, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n01:/state
  n02:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n02, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n02:/state
  n03:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n03, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n03:/state
  n04:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n04, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n04:/state
  n05:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n05, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n05:/state
  n06:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n06, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n06:/state
  n07:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n07, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n07:/state
  n08:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n08, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n08:/state
  n09:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n09, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n09:/state
  n10:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n10, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n10:/state
  n11:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n11, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n11:/state
  n12:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n12, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n12:/state
  n13:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n13, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n13:/state
  n14:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n14, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n14:/state
  n15:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n15, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n15:/state
  n16:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n16, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n16:/state
  n17:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n17, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n17:/state
  n18:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n18, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n18:/state
  n19:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n19, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n19:/state
  n20:
    <<: *shared2
    command: [zoomq, node, /fleet/fleet.toml, --name, n20, --state-dir, /state]
    environment:
      ZOOMQ_BROKER: mqtt://broker:1883
      ZOOMQ_QUIET: "${ZOOMQ_QUIET:-1}"
      ZOOMQ_HEALTH_FILE: /tmp/healthy
    volumes:
    - {type: bind, source: ./examples/paper.toml, target: /fleet/fleet.toml, read_only: true}
    - state-n20:/state
volumes:
  state-n01: {}
  state-n02: {}
  state-n03: {}
  state-n04: {}
  state-n05: {}
  state-n06: {}
  state-n07: {}
  state-n08: {}
  state-n09: {}
  state-n10: {}
  state-n11: {}
  state-n12: {}
  state-n13: {}
  state-n14: {}
  state-n15: {}
  state-n16: {}
  state-n17: {}
  state-n18: {}
  state-n19: {}
  state-n20: {}
