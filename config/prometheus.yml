# Scrapes calibd on this machine. For a fleet, list each rover, and give its rig `http: 0.0.0.0:9640`.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - prometheus_alerts.yml

scrape_configs:
  - job_name: calibd
    static_configs:
      - targets: ["127.0.0.1:9640"]
