import { plain } from '../../src/cli/help.js';
import type { Manual } from '../../src/cli/manual.js';
import { hasSlurm } from '../../src/inventory/groups/slurm.js';
import { localUser } from '../../src/support/local-user.js';
import { findProgram } from '../../src/support/programs.js';
import { VERSION } from '../../src/support/version.js';
import type { Cluster } from './cluster.js';
import { FAMILY_OPTIONS } from './options.js';
import { foldInOrder } from './ranges.js';
import type { RcmdType } from './settings.js';

const STANDS_IN_FOR = '2.35';

interface Module {
  readonly description: string;
  readonly flags?: string;
  readonly works?: () => boolean;
}

const RCMD_MODULES: Readonly<Record<RcmdType, Module>> = {
  ssh: { description: 'SSH, in-process or through ssh' },
  rsh: { description: 'runs the rsh client', works: () => findProgram('rsh') !== undefined },
  mrsh: { description: 'runs the mrsh client', works: () => findProgram('mrsh') !== undefined },
  exec: { description: 'runs a local command for each host' },
  slurm: { description: 'launches through srun', works: hasSlurm },
};

const MISC_MODULES: Readonly<Record<string, Module>> = {
  genders: { description: 'hosts from a genders database', flags: 'gXFiaA' },
  dshgroup: { description: 'hosts from dsh group files', flags: 'gX' },
  netgroup: {
    description: 'hosts from netgroups',
    flags: 'gX',
    works: () => findProgram('getent') !== undefined,
  },
  machines: { description: 'hosts from /etc/machines', flags: 'a' },
  slurm: { description: 'hosts from Slurm jobs and partitions', flags: 'jPC', works: hasSlurm },
  torque: { description: 'hosts of the current Torque job' },
};

function working(
  modules: Readonly<Record<string, Module>>,
  offered: readonly string[] = Object.keys(modules),
): [string, Module][] {
  return Object.entries(modules).filter(([name, { works }]) => offered.includes(name) && (works?.() ?? true));
}

function rcmdSummary(offered: readonly RcmdType[]): string {
  return `rcmd modules: ${working(RCMD_MODULES, offered).map(([name]) => name)} (default: ssh)\n`;
}

function optionLines(options: Manual['options'], flags?: string): string {
  return Object.values(options)
    .filter(({ short = '' }) => flags?.includes(short) ?? true)
    .map(({ short, value = '', help }) => `${`-${short} ${value}`.padEnd(17)} ${plain(help)}\n`)
    .join('');
}

export function usageText({ name, usage, options }: Manual, offered: readonly RcmdType[]): string {
  return `Usage: ${name} ${usage[0]}\n${optionLines(options)}available ${rcmdSummary(offered)}`;
}

export function versionText(offered: readonly RcmdType[]): string {
  const misc = working(MISC_MODULES).map(([name]) => name);
  return `pdsh-${STANDS_IN_FOR} (fansh ${VERSION})\n${rcmdSummary(offered)}misc modules: ${misc}\n`;
}

export function modulesText(offered: readonly RcmdType[]): string {
  const describe = (kind: string, [name, { description, flags }]: [string, Module]): string => {
    const options = flags ? `Options:\n${optionLines(FAMILY_OPTIONS, flags)}` : '';
    return `Module: ${kind}/${name}\nAuthor: fansh\nDescr:  ${description}\nActive: yes\n${options}\n`;
  };
  const modules = [
    ...working(RCMD_MODULES, offered).map((module) => describe('rcmd', module)),
    ...working(MISC_MODULES).map((module) => describe('misc', module)),
  ];
  return `${modules.length} modules loaded:\n\n${modules.join('')}`;
}

export const yesOrNo = (value: boolean): string => (value ? 'Yes' : 'No');

/** The report of `-q` and `-Q`. Scripts parse it, so its tabs and spaces are pdsh's. */
export function settingsText(
  { nodes, settings }: Cluster,
  ownLines: readonly string[],
  remotePath: string | undefined,
  expanded: boolean,
): string {
  const names = nodes.map(({ name }) => name);
  return [
    ...ownLines,
    `Full program pathname\t${process.argv[1]}`,
    `Remote program path\t${remotePath ?? process.argv[1]}`,
    '',
    '-- Generic options --',
    `Local username\t\t${localUser().name}`,
    `Local uid     \t\t${localUser().uid}`,
    `Remote username\t\t${settings.user}`,
    `Rcmd type\t\t${settings.rcmd}`,
    `one ^C will kill pdsh   ${yesOrNo(settings.batch)}`,
    `Connect timeout (secs)\t${settings.connectSeconds}`,
    `Command timeout (secs)\t${settings.commandSeconds}`,
    `Fanout\t\t\t${settings.fanout}`,
    `Display hostname labels\t${yesOrNo(settings.labels)}`,
    `Debugging       \t${yesOrNo(settings.debug)}`,
    '',
    '-- Target nodes --',
    expanded ? names.join() : foldInOrder(names),
    '',
  ].join('\n');
}
