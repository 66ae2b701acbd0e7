/** Every tool: the module that exports it as `command`, and the names it answers to. */
export const TOOLS: Readonly<Record<string, readonly string[]>> = {
  'src/fansh/main.ts': ['fansh'],
  'src/fansh/book/main.ts': ['bayesian-ssh'],
  'src/server/main.ts': ['fansh-server', 'bssh-server'],
  'compat/pssh/pssh.ts': ['pssh', 'parallel-ssh'],
  'compat/pssh/pscp.ts': ['pscp', 'parallel-scp'],
  'compat/pssh/pslurp.ts': ['pslurp', 'parallel-slurp'],
  'compat/pssh/prsync.ts': ['prsync', 'parallel-rsync'],
  'compat/pssh/pnuke.ts': ['pnuke', 'parallel-nuke'],
  'compat/pdsh/pdsh.ts': ['pdsh'],
  'compat/pdsh/pdcp.ts': ['pdcp'],
  'compat/pdsh/rpdcp.ts': ['rpdcp'],
  'compat/pdsh/dshbak.ts': ['dshbak'],
  'compat/massh/massh.ts': ['massh'],
  'compat/massh/pingz.ts': ['pingz'],
  'compat/massh/ambit.ts': ['ambit'],
};
