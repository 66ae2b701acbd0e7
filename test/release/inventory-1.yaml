# Format 1, with every key that it has. Later releases must read this file as it stands.
defaults:
  user: admin
  port: 2200
  ssh_key: ~/keys/fleet
  parallel: 8
  timeout: 10m

default_cluster: web

interactive:
  prompt_format: "> "

clusters:
  web:
    nodes:
      - web[01-02]
      - root@web<8-9>:22
      - &canary
        host: canary
        port: 2201
        user: ${DEPLOY_USER}
        tags: [prod, new]
      - { <<: *canary, host: spare, tags: prod }
  db:
    jump_host: hop@bastion:2222
    server_alive_interval: 15
    server_alive_count_max: 2
    nodes:
      - db1
      - { host: db2, jump_host: "" }
      - { host: db3, jump_host: "@alias" }
      - { host: db4, jump_host: { host: gate, user: g, port: 23, ssh_key: ~/keys/gate } }
      - { host: db5, jump_host: { ssh_config_host: alias } }
