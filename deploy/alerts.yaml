# Example Prometheus rules. They assume that all five services are scraped under a job whose name has "tercile" in it.
groups:
  - name: tercile
    rules:
      - alert: TercileServiceDown
        expr: up{job=~".*tercile.*"} == 0
        for: 5m
        annotations: {summary: "{{ $labels.instance }} does not answer."}
      - alert: TercileQueueLag
        expr: histogram_quantile(0.9, sum by (le, event) (rate(tercile_queue_lag_seconds_bucket[30m]))) > 900
        for: 15m
        annotations: {summary: "{{ $labels.event }} waits over 15 minutes. Add replicas of the service that takes it."}
      - alert: TercileEventsNotPublished
        expr: min_over_time(tercile_messages{state="unsent"}[10m]) > 0
        annotations: {summary: "A service cannot publish. Check RabbitMQ."}
      - alert: TercileDeadLetters
        expr: tercile_messages{state="dead"} > 0
        annotations: {summary: "A service gave up on a message. Run: tercile dead-letters list"}
      - alert: TercileRunsFailing
        expr: sum(increase(tercile_runs_ended_total{outcome="fault"}[1h])) > 2
        annotations: {summary: "Runs fail for reasons other than their input."}
      - alert: TercileRunSilent
        expr: tercile_oldest_run_seconds > 3 * 3600
        annotations: {summary: "A run has reported nothing for three hours."}
      - alert: TercileStageSlow
        expr: histogram_quantile(0.9, sum by (le, stage) (rate(tercile_stage_seconds_bucket{kind="seasonal"}[6h]))) > 300
        annotations: {summary: "The {{ $labels.stage }} stage of seasonal runs takes over five minutes."}
      - alert: TercileDataStale
        # Monthly data is dated the first of its month, and observations come about six weeks later.
        expr: tercile_data_age_seconds > 90 * 86400
        annotations: {summary: "No new data from {{ $labels.provider }}. Run: tercile fetch --check"}
