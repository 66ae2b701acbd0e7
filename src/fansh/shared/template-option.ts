export const TEMPLATE = {
  template: {
    long: 'template',
    help: 'fill in {host}, {user}, {rank} and {vars.NAME} for each host',
    detail:
      "The rank counts from 0. Variables come from the inventory's `vars`, Ansible's host variables and a table's columns. If any host lacks one, nothing runs. In a command or a check, the values are quoted for the shell.",
  },
} as const;
