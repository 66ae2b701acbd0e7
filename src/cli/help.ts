import { type Entry, flagsOf, listedOptions, type Manual } from './manual.js';

const WIDTH = 79;
const TEXT_COLUMN = 28;

export function usageLines({ usage }: Manual, name: string): string {
  return usage.map((form, index) => `${index === 0 ? 'Usage:' : '      '} ${name} ${form}\n`).join('');
}

export function helpText(manual: Manual, name: string): string {
  const options = listedOptions(manual).map((option): Entry => {
    const flags = `${option.short ? '' : '    '}${flagsOf(option).join(', ')}`;
    return [option.value ? `${flags} ${option.value}` : flags, option.help];
  });
  const commands = manual.subcommands?.map((command): Entry => [command.name, command.summary]) ?? [];
  return [
    usageLines(manual, name),
    `${wrap(plain(manual.description[0] ?? ''), WIDTH).join('\n')}\n`,
    commands.length > 0 && `Commands:\n${columns(commands)}`,
    `Options:\n${columns(options)}`,
    manual.examples.length > 0 &&
      `Examples:\n${manual.examples.map(([, command]) => `  ${command}\n`).join('')}`,
  ]
    .filter(Boolean)
    .join('\n');
}

export function plain(text: string): string {
  return text.replaceAll('`', '');
}

function columns(entries: readonly Entry[]): string {
  const column = Math.min(TEXT_COLUMN, Math.max(...entries.map(([term]) => term.length + 4)));
  const indent = `\n${' '.repeat(column)}`;
  return entries
    .map(([term, text]) => {
      const head = term.length + 4 > column ? `  ${term}${indent}` : `  ${term}`.padEnd(column);
      return `${head}${wrap(plain(text), WIDTH - column).join(indent)}\n`;
    })
    .join('');
}

function wrap(text: string, width: number): string[] {
  return text.match(new RegExp(`\\S.{0,${width - 1}}(?=\\s|$)|\\S+`, 'g')) ?? [];
}
