# Prometheus alert rules for stampd. They expect its scrape job to be named stampd.
groups:
  - name: stampd
    rules:
      - alert: StampdDown
        expr: up{job="stampd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "stampd on {{ $labels.instance }} cannot be scraped"
      - alert: StampSessionDown
        expr: stampd_session_liveness_up == 0
        labels: {severity: critical}
        annotations:
          summary: "The reflector of session {{ $labels.stamp_session_id }} does not answer"
      - alert: StampSessionLoss
        expr: >
          rate(stampd_session_loss_total{direction="two-way"}[5m])
          / ignoring(direction) rate(stampd_session_sent_packets_total[5m]) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Session {{ $labels.stamp_session_id }} loses {{ $value | humanizePercentage }}"
      - alert: StampThresholdCrossed
        expr: stampd_session_alarm == 1
        labels: {severity: warning}
        annotations:
          summary: "Session {{ $labels.stamp_session_id }} has crossed its threshold on {{ $labels.direction }} {{ $labels.metric }}"
      - alert: StampProbesNotSent
        expr: >
          rate(stampd_session_missed_slots_total[5m]) + rate(stampd_session_sent_packets_error_total[5m])
          > 0.01 * rate(stampd_session_sent_packets_total[5m])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} fails to send the probes of session {{ $labels.stamp_session_id }}"
      - alert: StampReflectorOverloaded
        expr: rate(stampd_reflector_discards_total{reason=~"socket-overflow|flow-table-full"}[5m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The reflector on {{ $labels.instance }} drops probes ({{ $labels.reason }}), which senders see as loss"
      - alert: StampHistoryNotStored
        expr: >
          (min_over_time(stampd_history_pending_records[5m]) > 0 and changes(stampd_history_size_bytes[5m]) == 0)
          or increase(stampd_history_unstored_records_total[10m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot store its results; see /stamp-state/history/last-error"
