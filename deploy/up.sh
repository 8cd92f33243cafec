#!/bin/sh
# Usage: deploy/up.sh FOLDER_OF_SITE_FILES BROKER_HOST_NAME
# The first run makes every password and a certificate, and keeps them in deploy/.env and deploy/secrets.
set -eu
[ $# = 2 ] || { sed -n 2p "$0" >&2; exit 2; }
sites=$(cd "$1" && pwd)
cd "$(dirname "$0")"
umask 077

if [ ! -f .env ]; then
    mkdir -p secrets
    openssl req -x509 -newkey rsa:3072 -nodes -days 1825 -subj "/CN=$2" -addext "subjectAltName=DNS:$2" \
        -keyout secrets/server.key -out secrets/server.crt 2>/dev/null
    {
        echo "SITES='$sites'"
        for name in MQTT_PASSWORD INFLUX_PASSWORD INFLUX_TOKEN GRAFANA_PASSWORD PAGE_PASSWORD; do
            echo "$name=$(openssl rand -hex 20)"
        done
    } > .env
fi

if [ ! -f secrets/installed ]; then
    # shellcheck disable=SC2016
    docker compose run --rm -T -v "$PWD/secrets:/new:ro" --entrypoint sh mosquitto -ec '
        cd /mosquitto/secrets && cp /new/server.* . && echo "trenchwatch:$MQTT_PASSWORD" > passwords
        chmod 600 passwords && mosquitto_passwd -U passwords && chown -R mosquitto:mosquitto .'
    sed -n 's/^PAGE_PASSWORD=//p' .env |
        docker compose run --rm -T --no-deps --build trenchwatch "trenchwatch user add admin --role engineer --site '*'"
    touch secrets/installed
fi

docker compose up --detach --build
echo "The site page is at http://127.0.0.1:8080 and Grafana at http://127.0.0.1:3000."
echo "Sign in to each as admin. The passwords are in deploy/.env."
