# Goes into /etc/grafana/provisioning/dashboards/, and rigs.json into the folder that it names.
apiVersion: 1
providers:
  - name: flowdaq
    type: file
    options:
      path: /var/lib/grafana/dashboards/flowdaq
