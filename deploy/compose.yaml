# Run ./make-secrets first. With --profile virtual, a virtual fleet joins.
name: quayline

x-service: &service
  build: { context: .., dockerfile: deploy/Dockerfile }
  image: quayline
  restart: unless-stopped
  cap_drop: [ALL]

x-settings: &settings
  QUAYLINE_SITE: ladder
  QUAYLINE_LISTEN: 0.0.0.0
  QUAYLINE_PLANNER_HOST: planner
  QUAYLINE_TRAFFIC_HOST: traffic
  QUAYLINE_SERVICE_TOKEN_FILE: /run/secrets/service.token
  QUAYLINE_BROKER: mqtt://mosquitto:1883
  QUAYLINE_KEEP_DAYS: "90"

x-check: &check { interval: 10s, timeout: 5s, start_period: 60s }

services:
  planner:
    <<: *service
    command: [serve, planner]
    environment: *settings
    secrets: [service.token]
    volumes: [planner:/data]
    healthcheck:
      <<: *check
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 50052))"]

  traffic:
    <<: *service
    command: [serve, traffic]
    environment: *settings
    secrets: [service.token]
    volumes: [traffic:/data]
    healthcheck:
      <<: *check
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 50053))"]

  # It listens on no port. The gateway's check covers it.
  adapter:
    <<: *service
    command: [serve, adapter]
    environment:
      <<: *settings
      QUAYLINE_BROKER_USER: controller
      QUAYLINE_BROKER_PASSWORD_FILE: /run/secrets/controller.password
    secrets: [service.token, controller.password]
    depends_on: [mosquitto, traffic]

  gateway:
    <<: *service
    command: [serve, gateway]
    environment:
      <<: *settings
      QUAYLINE_USERS: /run/secrets/users.toml
    secrets: [service.token, users.toml]
    volumes: [gateway:/data]
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:8080:8080"]
    healthcheck:
      <<: *check
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8080/readyz')"]

  fleet:
    <<: *service
    profiles: [virtual]
    command: [emulate, --vehicles=10]
    environment:
      <<: *settings
      QUAYLINE_BROKER_USER: virtual
      QUAYLINE_BROKER_PASSWORD_FILE: /run/secrets/virtual.password
    secrets: [virtual.password]
    depends_on: [mosquitto]

  mosquitto:
    image: eclipse-mosquitto:2.0
    restart: unless-stopped
    secrets: [broker.passwords]
    volumes: ["./mosquitto:/mosquitto/config:ro", mosquitto:/mosquitto/data]
    ports: ["127.0.0.1:1883:1883"]
    healthcheck:
      <<: *check
      test: [CMD, nc, -z, 127.0.0.1, "1883"]

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    secrets: [prometheus.token]
    volumes: ["./prometheus:/etc/prometheus:ro", prometheus:/prometheus]
    ports: ["127.0.0.1:9090:9090"]
    healthcheck:
      <<: *check
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:9090/-/ready"]

volumes: { planner: {}, traffic: {}, gateway: {}, mosquitto: {}, prometheus: {} }

secrets:
  service.token: { file: secrets/service.token }
  users.toml: { file: secrets/users.toml }
  prometheus.token: { file: secrets/prometheus.token }
  controller.password: { file: secrets/controller.password }
  virtual.password: { file: secrets/virtual.password }
  broker.passwords: { file: secrets/broker.passwords }
