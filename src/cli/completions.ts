import { codeLines } from '../support/shell-program.js';
import BASH_ASK from './ask-bash.sh';
import ZSH_ASK from './ask-zsh.sh';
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

const takesTargets = (usage: readonly string[]): boolean => usage.some((form) => /TARGETS|HOST/.test(form));

const asks = ({ subcommands = [] }: Manual): boolean => subcommands.some(({ usage }) => takesTargets(usage));

const fishAsk = (kind: string): string =>
  `(fansh completion --complete ${kind} -- (commandline -ct) (commandline -opc) 2>/dev/null)`;

function bash(manual: Manual): string[] {
  const reply = (compgen: string): string => `mapfile -t COMPREPLY < <(compgen ${compgen} -- "$current")`;
  const values = ({ complete }: Option): string => {
    if (complete === undefined) return ':';
    if (typeof complete !== 'string') return reply(`-W '${complete.join(' ')}'`);
    if (complete === 'target' || complete === 'tag') return `_fansh_ask ${complete}`;
    const paths = complete === 'file' || complete === 'directory' ? 'compopt -o filenames 2>/dev/null; ' : '';
    return paths + reply(`-A ${complete === 'host' ? 'hostname' : complete}`);
  };
  const body = ({ options, subcommands, usage }: Manual): string[] => [
    'case $previous in',
    ...Object.values(options).flatMap((option) =>
      option.value ? `  ${flagsOf(option).join('|')}) ${values(option)}; return ;;` : [],
    ),
    'esac',
    `if [[ $current == -* ]]; then ${reply(`-W '${Object.values(options).flatMap(flagsOf).join(' ')}'`)}`,
    ...(takesTargets(usage)
      ? [
          `elif [[ \${COMP_LINE:0:COMP_POINT} =~ [[:space:],\\!\\&][@^:][^[:space:]]*$ || $current == [@^:]* ]]; then _fansh_ask target`,
        ]
      : []),
    `else ${subcommands ? reply(`-W '${subcommands.map(({ name }) => name).join(' ')}'`) : 'compopt -o default 2>/dev/null'}; fi`,
  ];
  const branches = ({ subcommands = [] }: Manual, depth: number): string[] =>
    subcommands.flatMap((command) => [
      `if ((COMP_CWORD > ${depth})) && [[ \${COMP_WORDS[${depth}]} == ${command.name} ]]; then`,
      ...indented([...branches(command, depth + 1), ...body(command), 'return']),
      'fi',
    ]);
  const handler = `_fansh_${manual.name.replaceAll('-', '_')}`;
  return [
    ...(asks(manual) ? codeLines(BASH_ASK) : []),
    `${handler}() {`,
    ...indented([
      `local current=\${COMP_WORDS[COMP_CWORD]} previous=\${COMP_WORDS[COMP_CWORD-1]}`,
      ...(asks(manual)
        ? [`[[ ! \${COMP_LINE:0:COMP_POINT} =~ --tag[[:space:]=]+[^[:space:]]*$ ]] || previous=--tag`]
        : []),
      'COMPREPLY=()',
      ...branches(manual, 1),
      ...body(manual),
    ]),
    '}',
    `complete -F ${handler} ${manual.name}`,
  ];
}

function zsh(manual: Manual): string[] {
  const actions = {
    file: '_files',
    directory: '_files -/',
    user: '_users',
    host: '_hosts',
    target: '{_fansh_ask target}',
    tag: '{_fansh_ask tag}',
  };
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
  const body = ({ options, subcommands, usage }: Manual): string[] => [
    '_arguments -s -S \\',
    ...indented(Object.values(options).flatMap(specs)),
    subcommands
      ? `  '1:command:(${subcommands.map(({ name }) => name).join(' ')})'`
      : `  '*:argument:${takesTargets(usage) ? actions.target : '_default'}'`,
  ];
  const branches = ({ subcommands = [] }: Manual): string[] =>
    subcommands.flatMap((command) => [
      `if (( CURRENT > 2 )) && [[ $words[2] == ${command.name} ]]; then`,
      ...indented(['shift words; (( CURRENT-- ))', ...branches(command), ...body(command), 'return']),
      'fi',
    ]);
  return [
    `#compdef ${manual.name}`,
    ...(asks(manual) ? codeLines(ZSH_ASK) : []),
    ...branches(manual),
    ...body(manual),
  ];
}

function fish(manual: Manual): string[] {
  const sources = {
    directory: '(__fish_complete_directories)',
    user: '(__fish_complete_users)',
    host: '(__fish_print_hostnames)',
    target: fishAsk('target'),
    tag: fishAsk('tag'),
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
  // fish has no word for "right after", so the words typed so far are matched.
  const after = (path: readonly string[], rest: string): string =>
    `-n ${quote(`string match -qr -- '^\\S+${path.map((name) => ` ${name}`).join('')}${rest}' (string join -- ' ' (commandline -opc))`)}`;
  const branches = ({ subcommands = [] }: Manual, path: readonly string[]): string[] =>
    subcommands.flatMap((command) => {
      const inside = after([...path, command.name], '( |$)');
      return [
        `${complete} ${after(path, '$')} -f -a ${command.name} -d ${quote(command.summary)}`,
        ...(takesTargets(command.usage) ? [`${complete} ${inside} -a ${quote(sources.target)}`] : []),
        ...body(command, inside),
        ...branches(command, [...path, command.name]),
      ];
    });
  return [...body(manual, manual.subcommands ? '-n __fish_use_subcommand' : ''), ...branches(manual, [])];
}
