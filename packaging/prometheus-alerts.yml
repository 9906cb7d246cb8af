# Example rules for a scrape job named borderdrop. docs/monitoring.md describes the metrics.
# Gateways that share a journal all report its figures, hence `max without (instance)`.
groups:
  - name: borderdrop
    rules:
      - alert: BorderdropDown
        expr: up{job="borderdrop"} == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer, or cannot read its journal"

      - alert: BorderdropHeldOrFailed
        expr: max without (instance) (borderdrop_attention_jobs{reason=~"held|failed"}) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} {{ $labels.reason }} on route {{ $labels.route }}"

      - alert: BorderdropVerdictOverdue
        expr: max without (instance) (borderdrop_attention_jobs{reason="overdue"}) > 0
        labels: { severity: warning }
        annotations:
          summary: "Verdicts are overdue on route {{ $labels.route }}"

      - alert: BorderdropServicePaused
        expr: max without (instance) (borderdrop_trouble{kind="paused"}) == 1
        labels: { severity: critical }
        annotations:
          summary: "Service {{ $labels.subject }} refuses our credentials or set-up"

      - alert: BorderdropPausedForLong
        expr: max without (instance) (borderdrop_paused) == 1
        for: 12h
        labels: { severity: warning }
        annotations:
          summary: "Route {{ $labels.route }} has been paused for 12 hours: see borderdrop status"

      - alert: BorderdropTrouble
        expr: max without (instance) (borderdrop_trouble{kind!="paused"}) == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.subject }} is in trouble ({{ $labels.kind }}): see borderdrop status"

      - alert: BorderdropInboxNotScanned
        expr: time() - max without (instance) (borderdrop_last_scan_timestamp_seconds) > 600
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The inbox of route {{ $labels.route }} has not been read for ten minutes"

      - alert: BorderdropBacklog
        expr: max without (instance) (borderdrop_oldest_waiting_job_age_seconds) > 3600
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "A file has waited for over an hour on route {{ $labels.route }}"

      - alert: BorderdropCertificateExpiring
        expr: min without (instance) (borderdrop_certificate_expiry_timestamp_seconds) - time() < 30 * 86400
        labels: { severity: warning }
        annotations:
          summary: "The certificate of {{ $labels.owner }} has less than 30 days left"

      - alert: BorderdropAlertsFailing
        expr: max without (instance) (borderdrop_alerts_failing) == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Alerts by {{ $labels.channel }} are not getting through"
