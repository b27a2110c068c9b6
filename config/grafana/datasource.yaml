# Goes into /etc/grafana/provisioning/datasources/.
apiVersion: 1
datasources:
  - name: flowdaq
    uid: flowdaq
    type: influxdb
    access: proxy
    url: http://127.0.0.1:8086
    jsonData:
      dbName: flowdaq
