export const TEMPLATE = `# Settings of fansh-server. The values shown are the defaults; times are seconds, and 0 turns one off.
server:
  bind_address: 0.0.0.0
  port: 2222
  host_keys:
    - /etc/bssh/ssh_host_ed25519_key # fansh-server gen-host-key -o FILE
  max_connections: 100 # of clients that have logged in
  timeout: 300 # to log in
  keepalive_interval: 60
  # algorithms: # kex, host_key, public_key, cipher and mac; check-config shows the defaults
  #   kex: [+ecdh-sha2-nistp256] # + adds and - removes; plain names replace the list

auth:
  methods: [publickey] # and password
  # run_as: nobody # the account for all users, in place of the one with each user's name
  publickey:
    authorized_keys_dir: /etc/bssh/authorized_keys # holds USER/authorized_keys
    # authorized_keys_pattern: /home/{user}/.ssh/authorized_keys
  # password:
  #   users_file: /etc/bssh/users.yaml
  #   users:
  #     - name: deploy
  #       password_hash: "..." # fansh-server hash-password
  #       # also: shell, home, env, run_as

shell:
  enabled: true # a shell gets around sftp.root and the filters
  # default: /bin/sh # in place of each account's own shell, unless that is restricted
  # umask: "022" # in place of the server's own
  command_timeout: 3600
  env: {}
  accept_env: [LANG, "LC_*"] # what clients may set

sftp:
  enabled: true
  # root: /srv/drop/{user} # holds scp too, as the next two do
  # umask: "022"
  atomic_uploads: false # true shows a file only once it is complete

scp:
  enabled: true

filter:
  enabled: false
  default_action: allow
  rules: [] # the first that matches decides
  # - name: no-programs
  #   extensions: [exe, sh]
  #   operations: [upload]
  #   action: deny

audit:
  enabled: false
  exporters: []
  # - { type: file, path: /var/log/bssh/audit.log }
  # - { type: logstash, host: localhost, port: 5044 }
  # - { type: otel, endpoint: "http://localhost:4317" }

security:
  max_auth_attempts: 5 # so many failures within auth_window ban an address for ban_time
  auth_window: 300
  ban_time: 300
  whitelist_ips: [] # never banned
  allowed_ips: [] # empty allows all
  blocked_ips: []
  max_sessions_per_user: 10
  idle_timeout: 3600
  session_timeout: 0
  strict_modes: true # false takes host keys and authorized_keys with any owner and mode
`;
