# Server settings of format 1, with every key. HERE stands for a directory that the test makes.
server:
  bind_address: 127.0.0.1
  port: 2022
  host_keys: [HERE/host]
  max_connections: 50
  timeout: 30
  keepalive_interval: 15
auth:
  methods: [publickey, password]
  publickey:
    authorized_keys_pattern: HERE/keys/{user}
  password:
    users_file: HERE/users.yaml
    users:
      - name: deploy
        password_hash: "$6$salt$IxDD3jeSOb5eB1CX5LBsqZFVkJdido3OUILO5Ifz5iwMuTS4XMS130MTSuDDl3aCI6WouIL9AjRbLCelDCy.g."
        shell: /bin/sh
        home: /
        env: { STAGE: test }
shell:
  enabled: false
  default: /bin/sh
  command_timeout: 600
  env: { TZ: UTC }
  accept_env: [LANG]
sftp: { enabled: true, root: "HERE/drop/{user}" }
scp: { enabled: false }
filter:
  enabled: true
  default_action: deny
  rules:
    - { name: no-programs, extensions: [exe, sh], action: deny }
    - { name: too-large, min_size: 100MB, max_size: 1TB, operations: [upload], action: deny }
    - { name: only-outbox, not: { path_prefix: /outbox }, operations: [download], action: deny }
    - { pattern: "*.log", users: [deploy], action: log }
    - { composite: { type: or, matchers: [{ directory: in }, { directory: out }] }, action: allow }
audit:
  enabled: true
  exporters:
    - { type: file, path: HERE/audit.log }
    - { type: logstash, host: 127.0.0.1, port: 5044 }
    - { type: otel, endpoint: "http://127.0.0.1:4318", protocol: http/json }
security:
  max_auth_attempts: 3
  auth_window: 60
  ban_time: 120
  whitelist_ips: [127.0.0.1]
  allowed_ips: [127.0.0.0/8]
  blocked_ips: [127.9.0.0/16]
  max_sessions_per_user: 4
  idle_timeout: 900
  session_timeout: 7200
