#!/bin/sh
# Usage: deploy/up.sh FOLDER_OF_SITE_FILES BROKER_NAME_OR_ADDRESS
# The first run makes every password and a certificate, and keeps them in deploy/.env and deploy/secrets.
set -eu
[ $# = 2 ] || { sed -n 2p "$0" >&2; exit 2; }
sites=$(cd "$1" && pwd)
cd "$(dirname "$0")"
umask 077

case $2 in
    *:*) kind=IP check=-checkip ;;
    *[!0-9.]*) kind=DNS check=-checkhost ;;
    *) kind=IP check=-checkip ;;
esac
if [ ! -f secrets/server.crt ]; then
    mkdir -p secrets
    # It is its own authority. Python 3.13 and other strict clients want each of these extensions,
    # and the machine's own openssl.cnf may give none.
    cat > secrets/openssl.cnf <<END
[req]
distinguished_name = name
x509_extensions = extensions
[name]
[extensions]
basicConstraints = critical, CA:TRUE
keyUsage = critical, digitalSignature, keyEncipherment, keyCertSign
subjectKeyIdentifier = hash
authorityKeyIdentifier = keyid:always
subjectAltName = $kind:$2
END
    openssl req -x509 -config secrets/openssl.cnf -newkey rsa:3072 -nodes -days 1825 -subj "/CN=$2" \
        -keyout secrets/server.key -out secrets/server.crt 2>secrets/log || { tail -n 5 secrets/log >&2; exit 2; }
elif ! openssl x509 -in secrets/server.crt -noout "$check" "$2" | grep -q 'does match'; then
    echo "deploy/secrets/server.crt is not for $2. To make a new one, which every logger must then trust," >&2
    echo "delete deploy/secrets, run this again, and restart mosquitto. The logins are kept." >&2
    exit 2
fi

if [ ! -f .env ]; then
    for name in MQTT_PASSWORD INFLUX_PASSWORD INFLUX_TOKEN GRAFANA_PASSWORD PAGE_PASSWORD; do
        echo "$name=$(openssl rand -hex 20)"
    done > .env
fi
{ echo "SITES='$sites'"; grep -v '^SITES=' .env; } > secrets/env
mv secrets/env .env

docker compose build trenchwatch

if [ ! -f secrets/installed ]; then
    # shellcheck disable=SC2016
    docker compose run --rm -T -v "$PWD/secrets:/new:ro" --entrypoint sh mosquitto -ec '
        cd /mosquitto/secrets
        cp /new/server.* .
        if [ ! -f passwords ]; then
            echo "trenchwatch:$MQTT_PASSWORD" > passwords
            chmod 600 passwords
            mosquitto_passwd -U passwords
        fi
        chown -R mosquitto:mosquitto .'
    sed -n 's/^PAGE_PASSWORD=//p' .env |
        docker compose run --rm -T --no-deps trenchwatch "trenchwatch user add admin --role engineer --site '*'"
    touch secrets/installed
fi

docker compose up --detach
echo "The site page is at http://127.0.0.1:8080 and Grafana at http://127.0.0.1:3000."
echo "Sign in to each as admin. The passwords are in deploy/.env."
