import { type Entry, flagsOf, listedOptions, type Manual } from './manual.js';
import type { Option } from './options.js';

/** A manual as roff. It carries no date or version, so it changes only when its text does. */
export function manPage(manual: Manual, parent?: string): string {
  const page = parent ? `${parent}-${manual.name}` : manual.name;
  const command = parent ? `${parent} ${manual.name}` : manual.name;
  const options = listedOptions(manual);
  const variables = options.flatMap((option): Entry[] =>
    option.variable ? [[option.variable, `The default for \`${flagsOf(option)[0]}\`.`]] : [],
  );
  const sections: Record<string, string[]> = {
    NAME: [`${escaped([page, ...(manual.aliases ?? [])].join(', '))} \\- ${escaped(manual.summary)}`],
    SYNOPSIS: synopsis(manual, command),
    DESCRIPTION: manual.description.flatMap((paragraph, index) => [
      ...(index > 0 ? ['.PP'] : []),
      marked(paragraph),
    ]),
    COMMANDS: (manual.subcommands ?? []).flatMap((each) =>
      manual.isOnePage
        ? [
            `.SS ${escaped(each.name)}`,
            ...synopsis(each, `${command} ${each.name}`),
            ...each.description.flatMap((paragraph) => ['.PP', marked(paragraph)]),
            ...listedOptions(each)
              .filter((option) => !options.includes(option))
              .flatMap(optionEntry),
          ]
        : list([[each.name, `${sentence(each.summary)} See \`${page}-${each.name}\`(1).`]]),
    ),
    OPTIONS: options.flatMap(optionEntry),
    ENVIRONMENT: list([...variables, ...(manual.environment ?? [])]),
    FILES: list(manual.files),
    EXAMPLES: manual.examples.flatMap(([purpose, example], index) => [
      ...(index > 0 ? ['.PP'] : []),
      marked(`${purpose}:`),
      '.IP',
      '.EX',
      escaped(example),
      '.EE',
    ]),
    'EXIT STATUS': list(manual.exitStatus),
    'SEE ALSO': [
      marked(
        manual.seeAlso
          .map((name) =>
            name.replace(/^([^(]+)(\(\d\))?$/, (_, title, section = '(1)') => `\`${title}\`${section}`),
          )
          .join(', '),
      ),
    ],
  };
  const body = Object.entries(sections).flatMap(([title, lines]) =>
    lines.length > 0 ? [`.SH ${title}`, ...lines] : [],
  );
  return [`.TH ${page.toUpperCase()} 1 "" fansh "User Commands"`, '.nh', '.ad l', ...body, ''].join('\n');
}

function synopsis({ usage }: Manual, command: string): string[] {
  return usage.flatMap((form, index) => [...(index > 0 ? ['.br'] : []), marked(`\`${command}\` ${form}`)]);
}

function optionEntry(option: Option): string[] {
  const flags = flagsOf(option).map((flag) => `\`${flag}\``);
  return [
    '.TP',
    marked(flags.join(', ')) + (option.value ? ` \\fI${escaped(option.value)}\\fR` : ''),
    marked([sentence(option.help), option.detail].filter(Boolean).join(' ')),
  ];
}

function list(entries: readonly Entry[] = []): string[] {
  return entries.flatMap(([term, text]) => ['.TP', marked(`\`${term}\``), marked(text)]);
}

function sentence(text: string): string {
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
}

function marked(text: string): string {
  return escaped(text).replace(/`([^`]*)`/g, '\\fB$1\\fR');
}

const ROFF_CHARACTERS: Readonly<Record<string, string>> = {
  '\\': '\\e',
  '-': '\\-',
  "'": '\\(aq',
  '^': '\\(ha',
  '~': '\\(ti',
  '…': '\\&...',
};

function escaped(text: string): string {
  return text.replace(/[\\\-'^~…]/g, (char) => ROFF_CHARACTERS[char] ?? char).replace(/^\./, '\\&.');
}
