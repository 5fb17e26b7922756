# Alerting rules for a scrape job named zwind. List this file under `rule_files`; docs/alarms.md explains it.
groups:
  - name: zwind
    rules:
      - alert: ZwindDown
        expr: up{job="zwind"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Prometheus cannot reach zwind at {{ $labels.instance }}.
          description: Homes become ordinary thermostats when their signal lapses. Check the aggregator, its log and the token.
      - alert: ZwindNotScraped
        expr: absent(up{job="zwind"})
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Prometheus has no job named zwind.
          description: No other rule here can fire. Add the job, or change its name in these rules.
      - alert: ZwindCannotWork
        expr: zwind_alarm{alarm=~"service|broker|store|wind|meter|missing"} == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: zwind at {{ $labels.instance }} has the {{ $labels.alarm }} alarm.
          description: The dashboard and `zwind status` give the cause.
      - alert: ZwindNeedsAttention
        expr: zwind_alarm{alarm!~"service|broker|store|wind|meter|missing"} == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: zwind at {{ $labels.instance }} has the {{ $labels.alarm }} alarm.
          description: The dashboard and `zwind status` give the cause.
      - alert: ZwindKeepsRestarting
        expr: changes(process_start_time_seconds{job="zwind"}[1h]) >= 3
        labels: { severity: warning }
        annotations:
          summary: zwind at {{ $labels.instance }} has restarted three times or more within an hour.
          description: Its log shows where it stalled or failed.
