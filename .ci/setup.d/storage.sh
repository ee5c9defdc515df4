# Starts PostgreSQL, with TLS and a standby, and an S3-compatible server on loopback.
apt_install openssl postgresql python3

storage_free_port() {
    /usr/bin/python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'
}

# Makes two authorities, and a certificate from the first for the name localhost.
storage_make_certificates() (
    cd "$1"
    local new=(openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2) name
    for name in root other; do
        "${new[@]}" -subj "/CN=$name" -keyout "$name.key" -out "$name.crt" 2>/dev/null
    done
    "${new[@]}" -subj /CN=localhost -CA root.crt -CAkey root.key -keyout server.key -out server.crt \
        -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE 2>/dev/null
)

storage_start_postgres() {
    local bin data port standby_port password as_owner=""
    bin=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -n 1)
    port=$(storage_free_port)
    password=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')

    # PostgreSQL refuses to run as root, and its own user may not be able to enter $CI_TMP.
    data=$(mktemp -d /tmp/kosto-postgres.XXXXXX)
    echo "$password" >"$data/password"
    storage_make_certificates "$data"
    if [ "$(id -u)" = 0 ]; then
        chown -R postgres "$data"
        as_owner="runuser -u postgres --"
    fi
    on_exit "(cd / && $as_owner $bin/pg_ctl -D $data/db -s -m immediate stop); rm -rf $data"
    (
        cd /
        $as_owner "$bin/initdb" -D "$data/db" -U kosto --pwfile "$data/password" -A scram-sha-256 -E UTF8 --locale C --no-sync >/dev/null
        $as_owner "$bin/pg_ctl" -D "$data/db" -s -w -l "$data/log" -o "-h 127.0.0.1 -p $port -k '' -N 300 -l -c ssl_cert_file=$data/server.crt -c ssl_key_file=$data/server.key" start
    )

    # The standby follows nobody, since the tests only need it to refuse writes.
    standby_port=$(storage_free_port)
    on_exit "(cd / && $as_owner $bin/pg_ctl -D $data/standby -s -m immediate stop)"
    (
        cd /
        PGPASSWORD=$password $as_owner "$bin/pg_basebackup" -D "$data/standby" -h 127.0.0.1 -p "$port" -U kosto --checkpoint fast --no-sync
        $as_owner touch "$data/standby/standby.signal"
        $as_owner "$bin/pg_ctl" -D "$data/standby" -s -w -l "$data/standby.log" -o "-h 127.0.0.1 -p $standby_port -k '' -N 300 -c fsync=off" start
    )
    (umask 077 && echo "127.0.0.1:*:*:kosto:$password" >"$CI_TMP/pgpass" && echo "localhost:*:*:kosto:$password" >>"$CI_TMP/pgpass")
    export KOSTO_TEST_POSTGRES="postgres://kosto@127.0.0.1:$port/postgres?sslmode=disable&passfile=$CI_TMP/pgpass"
    export KOSTO_TEST_POSTGRES_STANDBY="127.0.0.1:$standby_port" KOSTO_TEST_POSTGRES_TLS="$data"
}

storage_start_s3() {
    local home="$CI_TMP/s3" port
    port=$(storage_free_port)
    mkdir -p "$home/data"
    cp tests/Kosto.Testing.Fakes/BackEnds/s3-server/package{,-lock}.json "$home"
    (cd "$home" && npm ci --ignore-scripts --no-audit --no-fund --loglevel error)

    # s3rver encrypts its continuation tokens with DES.
    node --openssl-legacy-provider "$home/node_modules/s3rver/bin/s3rver.js" \
        --directory "$home/data" --address 127.0.0.1 --port "$port" --no-vhost-buckets --silent </dev/null >"$home/log" 2>&1 &
    on_exit "kill $!"
    for _ in $(seq 300); do
        if (: <>"/dev/tcp/127.0.0.1/$port") 2>/dev/null; then
            export KOSTO_TEST_S3="http://127.0.0.1:$port"
            return
        fi
        sleep 0.2
    done
    cat "$home/log" >&2
    return 1
}

storage_start_postgres
storage_start_s3
