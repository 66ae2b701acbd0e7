export const CONTROL_HELP = {
  list: ['[GLOB...]', "show each host's state and last line"],
  enable: ['[GLOB...]', 'send lines to these hosts again'],
  disable: ['[GLOB...]', 'stop sending lines to them'],
  reconnect: ['[GLOB...]', 'connect to dead hosts again'],
  purge: ['[GLOB...]', 'drop these hosts, or else the disabled and dead'],
  add: ['TARGETS', 'add hosts'],
  rename: ['[NAME]', 'label hosts NAME, as their shell expands it'],
  send_ctrl: ['LETTER [GLOB]', 'send a control character, such as c or d'],
  reset_prompt: ['[GLOB...]', 'find the prompt again, after su or a new shell'],
  chdir: ['[DIR]', "change this machine's directory"],
  hide_password: ['', 'keep the next line off screen, history and log'],
  export_vars: ['', 'set FANSH_RANK, FANSH_NAME and FANSH_COUNT'],
  set_log: ['[FILE]', 'append all to FILE, or stop'],
  set_debug: ['y|n [GLOB...]', 'show all that is sent and received'],
  show_read_buffer: ['[GLOB]', 'show what was received but not printed'],
  gather: ['[y|n]', 'print identical output once'],
  attach: ['HOST', 'open a full terminal on one host'],
  help: ['', 'list these commands'],
  quit: ['', 'leave, as Ctrl-D does'],
} as const satisfies Record<string, readonly [operands: string, effect: string]>;

export type ControlName = keyof typeof CONTROL_HELP;
