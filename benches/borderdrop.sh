#!/bin/sh
# Launcher for burst.py. BORDERDROP is the release binary. READY defaults to "rename", as burst.py renames its files in.
# CONCURRENCY and SHARE_CALLS set those keys, and JOURNAL is the URL of an empty PostgreSQL database.
set -eu
journal=${JOURNAL:+"journal = '$JOURNAL'"}
cat > "$WORK/config.toml" <<TOML
$journal

[services.royal-mail]
kind = "royal-mail"
url = "$STUB_URL"
client-id = "bench"
client-secret = "bench-secret"
application-id = "bench"
user-code = "BENCH"
concurrency = ${CONCURRENCY:-64}

[routes.declarations]
kind = "royal-mail-declarations"
service = "royal-mail"
ready = "${READY:-rename}"
share-calls = ${SHARE_CALLS:-true}
inbox = "$INBOX"
outbox = "$OUTBOX"
TOML
exec "$BORDERDROP" run --config "$WORK/config.toml"
