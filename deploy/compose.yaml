# Start it with ./up.sh, which makes the passwords that this file insists on.
name: trenchwatch

x-trenchwatch: &trenchwatch
  image: trenchwatch:0.1.0
  pull_policy: never
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  entrypoint: [sh, -c]

services:
  trenchwatch:
    <<: *trenchwatch
    build: { context: .., dockerfile: deploy/Dockerfile }
    command: ["exec trenchwatch run /sites/*.toml"]
    restart: unless-stopped
    stop_grace_period: 30s
    # Every TRENCHWATCH_* line there is an option of `trenchwatch run`.
    env_file: .env
    environment:
      TRENCHWATCH_MQTT: ${TRENCHWATCH_MQTT-mqtt://trenchwatch:${MQTT_PASSWORD:?run up.sh}@mosquitto:1883}
      TRENCHWATCH_INFLUX: &influx ${TRENCHWATCH_INFLUX-http://influxdb:8086/trenchwatch}
      TRENCHWATCH_INFLUX_ORG: ${TRENCHWATCH_INFLUX_ORG-trenchwatch}
      TRENCHWATCH_INFLUX_TOKEN: &influx-token ${TRENCHWATCH_INFLUX_TOKEN-${INFLUX_TOKEN:?run up.sh}}
      TRENCHWATCH_URL: ${TRENCHWATCH_URL:-http://127.0.0.1:8080}
      # The service has no use for these secrets of that file.
      GRAFANA_PASSWORD: ""
      INFLUX_PASSWORD: ""
      PAGE_PASSWORD: ""
    volumes: ["${SITES:?run up.sh}:/sites:ro", "trenchwatch:/data"]
    ports: ["127.0.0.1:8080:8080"]
    # It does not wait for InfluxDB, since alarms need none.
    depends_on: [mosquitto]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz')"]
      interval: 30s
      start_period: 60s

  mosquitto:
    image: eclipse-mosquitto:2.0.20
    restart: unless-stopped
    stop_grace_period: 60s
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?run up.sh}
    volumes:
      - ./mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./mosquitto/acl:/mosquitto/config/acl:ro
      - mosquitto-secrets:/mosquitto/secrets
      - mosquitto:/mosquitto/data
    ports: ["8883:8883"]
    healthcheck:
      test: [CMD-SHELL, 'mosquitto_sub -u trenchwatch -P "$$MQTT_PASSWORD" -t health -E']
      interval: 30s

  influxdb:
    image: influxdb:2.7.11
    restart: unless-stopped
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: trenchwatch
      DOCKER_INFLUXDB_INIT_BUCKET: trenchwatch
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUX_PASSWORD:?run up.sh}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_TOKEN:?run up.sh}
    volumes: ["influxdb:/var/lib/influxdb2", "influxdb-config:/etc/influxdb2"]
    healthcheck:
      test: [CMD, influx, ping]
      interval: 30s

  dashboards:
    <<: *trenchwatch
    command: ["trenchwatch grafana /sites/*.toml --out /provisioning"]
    environment:
      TRENCHWATCH_INFLUX: *influx
    volumes: ["${SITES:?run up.sh}:/sites:ro", "provisioning:/provisioning"]
    healthcheck: { disable: true }

  grafana:
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run up.sh}
      TRENCHWATCH_INFLUX_TOKEN: *influx-token
      TRENCHWATCH_INFLUX_PASSWORD: ${TRENCHWATCH_INFLUX_PASSWORD:-}
    volumes: ["provisioning:/etc/grafana/provisioning:ro", "grafana:/var/lib/grafana"]
    ports: ["127.0.0.1:3000:3000"]
    depends_on:
      dashboards: { condition: service_completed_successfully }
      influxdb: { condition: service_healthy }
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:3000/api/health"]
      interval: 30s

volumes:
  trenchwatch:
  mosquitto:
  mosquitto-secrets:
  influxdb:
  influxdb-config:
  provisioning:
  grafana:
