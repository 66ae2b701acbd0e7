import { plain } from './help.js';
import { flagsOf, listedOptions, type Manual } from './manual.js';
import { longNames, type Option } from './options.js';

export const SHELLS = ['bash', 'zsh', 'fish'] as const;
export type Shell = (typeof SHELLS)[number];

export function completionScript(manual: Manual, shell: Shell): string {
  const listed = (each: Manual): Manual => ({
    ...each,
    options: Object.fromEntries(listedOptions(each).entries()),
    subcommands: each.subcommands?.map(listed),
  });
  return `${{ bash, zsh, fish }[shell](listed(manual)).join('\n')}\n`;
}

const indented = (lines: string[]): string[] => lines.map((line) => `  ${line}`);

function bash(manual: Manual): string[] {
  const reply = (compgen: string): string => `mapfile -t COMPREPLY < <(compgen ${compgen} -- "$current")`;
  const values = ({ complete }: Option): string => {
    if (complete === undefined) return ':';
    if (typeof complete !== 'string') return reply(`-W '${complete.join(' ')}'`);
    const paths = complete === 'file' || complete === 'directory' ? 'compopt -o filenames 2>/dev/null; ' : '';
    return paths + reply(`-A ${complete === 'host' ? 'hostname' : complete}`);
  };
  const body = ({ options, subcommands }: Manual): string[] => [
    'case $previous in',
    ...Object.values(options).flatMap((option) =>
      option.value ? `  ${flagsOf(option).join('|')}) ${values(option)}; return ;;` : [],
    ),
    'esac',
    `if [[ $current == -* ]]; then ${reply(`-W '${Object.values(options).flatMap(flagsOf).join(' ')}'`)}`,
    `else ${subcommands ? reply(`-W '${subcommands.map(({ name }) => name).join(' ')}'`) : 'compopt -o default 2>/dev/null'}; fi`,
  ];
  const subcommands = (manual.subcommands ?? []).flatMap((command) => [
    `if ((COMP_CWORD > 1)) && [[ \${COMP_WORDS[1]} == ${command.name} ]]; then`,
    ...indented([...body(command), 'return']),
    'fi',
  ]);
  const handler = `_fansh_${manual.name.replaceAll('-', '_')}`;
  return [
    `${handler}() {`,
    ...indented([
      `local current=\${COMP_WORDS[COMP_CWORD]} previous=\${COMP_WORDS[COMP_CWORD-1]}`,
      'COMPREPLY=()',
      ...subcommands,
      ...body(manual),
    ]),
    '}',
    `complete -F ${handler} ${manual.name}`,
  ];
}

function zsh(manual: Manual): string[] {
  const actions = { file: '_files', directory: '_files -/', user: '_users', host: '_hosts' };
  const text = (raw: string): string =>
    plain(raw)
      .replace(/[[\]:\\]/g, '\\$&')
      .replaceAll("'", "'\\''");
  const action = ({ complete }: Option): string =>
    typeof complete === 'string' ? actions[complete] : complete ? `(${complete.join(' ')})` : ' ';
  const specs = (option: Option): string[] =>
    flagsOf(option).map((flag) => {
      if (!option.value) return `'${flag}[${text(option.help)}]' \\`;
      return `'*${flag}${flag.startsWith('--') ? '=' : '+'}[${text(option.help)}]:${text(option.value)}:${action(option)}' \\`;
    });
  const body = ({ options, subcommands }: Manual): string[] => [
    '_arguments -s -S \\',
    ...indented(Object.values(options).flatMap(specs)),
    subcommands
      ? `  '1:command:(${subcommands.map(({ name }) => name).join(' ')})'`
      : "  '*:argument:_default'",
  ];
  const subcommands = (manual.subcommands ?? []).flatMap((command) => [
    `if (( CURRENT > 2 )) && [[ $words[2] == ${command.name} ]]; then`,
    ...indented(['shift words; (( CURRENT-- ))', ...body(command), 'return']),
    'fi',
  ]);
  return [`#compdef ${manual.name}`, ...subcommands, ...body(manual)];
}

function fish(manual: Manual): string[] {
  const sources = {
    directory: '(__fish_complete_directories)',
    user: '(__fish_complete_users)',
    host: '(__fish_print_hostnames)',
  };
  const quote = (raw: string): string => `'${plain(raw).replace(/['\\]/g, '\\$&')}'`;
  const values = ({ value, complete }: Option): string => {
    if (!value) return '';
    if (complete === undefined || complete === 'file') return complete ? '-r' : '-x';
    return `-x -a ${quote(typeof complete === 'string' ? sources[complete] : complete.join(' '))}`;
  };
  const complete = `complete -c ${manual.name}`;
  const body = ({ options }: Manual, condition: string): string[] =>
    Object.values(options).map((option) => {
      const flags = [
        option.short && `-s ${option.short}`,
        ...longNames(option)
          .slice(0, 1)
          .map((long) => `-l ${long}`),
      ];
      return [complete, condition, ...flags, values(option), `-d ${quote(option.help)}`]
        .filter(Boolean)
        .join(' ');
    });
  const subcommands = (manual.subcommands ?? []).flatMap((command) => [
    `${complete} -n __fish_use_subcommand -f -a ${command.name} -d ${quote(command.summary)}`,
    ...body(command, `-n '__fish_seen_subcommand_from ${command.name}'`),
  ]);
  return [...body(manual, manual.subcommands ? '-n __fish_use_subcommand' : ''), ...subcommands];
}
