/** Each tool's module, which exports it as `command`, and the names it answers to. */
type Tools = Readonly<Record<string, readonly string[]>>;

/**
 * Every tool, by family. `make install` can choose among the families, and each has a deb and an RPM.
 * A family is named as the package of the tools that it stands in for.
 */
export const FAMILIES: Readonly<Record<string, Tools>> = {
  fansh: {
    'src/fansh/main.ts': ['fansh'],
    'src/server/main.ts': ['fansh-server'],
  },
  pssh: {
    'compat/pssh/pssh.ts': ['pssh', 'parallel-ssh'],
    'compat/pssh/pscp.ts': ['pscp', 'parallel-scp'],
    'compat/pssh/pslurp.ts': ['pslurp', 'parallel-slurp'],
    'compat/pssh/prsync.ts': ['prsync', 'parallel-rsync'],
    'compat/pssh/pnuke.ts': ['pnuke', 'parallel-nuke'],
  },
  pdsh: {
    'compat/pdsh/pdsh.ts': ['pdsh'],
    'compat/pdsh/pdcp.ts': ['pdcp'],
    'compat/pdsh/rpdcp.ts': ['rpdcp'],
    'compat/pdsh/dshbak.ts': ['dshbak'],
  },
  massh: {
    'compat/massh/massh.ts': ['massh'],
    'compat/massh/pingz.ts': ['pingz'],
    'compat/massh/ambit.ts': ['ambit'],
  },
  'bayesian-ssh': { 'src/fansh/book/main.ts': ['bayesian-ssh'] },
  bssh: { 'compat/bssh/bssh.ts': ['bssh'], 'src/server/main.ts': ['bssh-server'] },
  mash: { 'compat/mash/mash.ts': ['mash'] },
  bdsh: { 'compat/bdsh/bdsh.ts': ['bdsh'] },
};

/** Names that unrelated programs have too, with their Debian packages. Our packages leave these out of /usr/bin. */
export const UNRELATED: Readonly<Record<string, string>> = { pscp: 'putty-tools' };

/** Likewise, but a tool has no other name. So we take one where it is free, and never from another program. */
export const WHERE_FREE: Readonly<Record<string, string>> = { bssh: 'avahi-ui-utils', mash: 'mash' };

/** Every tool with all its names, of whichever family. Its bundle is called by the first. */
export const TOOLS: Tools = Object.values(FAMILIES)
  .flatMap((tools) => Object.entries(tools))
  .reduce<Record<string, string[]>>((all, [module, names]) => {
    all[module] = [...(all[module] ?? []), ...names];
    return all;
  }, {});
