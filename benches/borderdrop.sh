#!/bin/sh
# Launcher for burst.py. BORDERDROP is the release binary; READY defaults to "rename", as burst.py renames its files in.
set -eu
cat > "$WORK/config.toml" <<TOML
[services.royal-mail]
kind = "royal-mail"
url = "$STUB_URL"
client-id = "bench"
client-secret = "bench-secret"
application-id = "bench"
user-code = "BENCH"
concurrency = 64

[routes.declarations]
kind = "royal-mail-declarations"
service = "royal-mail"
ready = "${READY:-rename}"
inbox = "$INBOX"
outbox = "$OUTBOX"
TOML
exec "$BORDERDROP" run --config "$WORK/config.toml"
