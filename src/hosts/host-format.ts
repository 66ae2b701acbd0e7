/** What a user may say that a host file is, so that nothing has to be told from its looks. */
export const HOST_FORMATS = ['list', 'table', 'pssh'] as const;

export type HostFormat = (typeof HOST_FORMATS)[number];

/** The format that a comment such as `# format: list` states, above the first line that is no comment. */
export function statedFormat(text: string): HostFormat | undefined {
  for (const line of text.split('\n', 64)) {
    if (!/^\s*(?:#|$)/.test(line)) break;
    const word = /^\s*#\s*format:\s*(\w+)[\s,;]*$/i.exec(line)?.[1]?.toLowerCase();
    const format = HOST_FORMATS.find((each) => each === word);
    if (format) return format;
  }
  return undefined;
}

/** The way forward from a refusal or a warning. */
export function howToState(...formats: HostFormat[]): string {
  return `start the file with ${formats.map((format) => `"# format: ${format}"`).join(' or ')}`;
}
