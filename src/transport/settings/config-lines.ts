export interface ConfigLine {
  readonly keyword: string;
  readonly words: readonly string[];
  /** The line has escapes or odd quotes, which we might not split as ssh does. */
  readonly tricky: boolean;
}

/** Splits ssh_config text, or the values of `-o` joined by newlines, into keywords and words. */
export function configLines(text: string): ConfigLine[] {
  return text.split('\n').flatMap((line) => {
    const [, keyword, rest = ''] = /^[\s=]*([^\s=#][^\s=]*)[\s=]*(.*)$/s.exec(line) ?? [];
    if (keyword === undefined) return [];
    const all: string[] = rest.match(/(?:"[^"]*"|\S)+/g) ?? [];
    const comment = all.findIndex((word) => word.startsWith('#'));
    const words = (comment < 0 ? all : all.slice(0, comment)).map((word) =>
      word.replace(/^"([^"]*)"$/, '$1'),
    );
    return {
      keyword: keyword.toLowerCase().replaceAll('"', ''),
      words,
      tricky: words.some((word) => /["'\\]/.test(word)),
    };
  });
}
