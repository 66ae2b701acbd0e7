/** What applies to one host, as `ssh -G` prints it: lower-case keywords, each with its values in order. */
export class Settings {
  constructor(
    readonly values: ReadonlyMap<string, readonly string[]>,
    /** What ssh printed while reading its configuration. */
    readonly warnings: string = '',
  ) {}

  static parse(dump: string, warnings?: string): Settings {
    const values = new Map<string, string[]>();
    for (const line of dump.split('\n').filter(Boolean)) {
      const space = `${line} `.indexOf(' ');
      const keyword = line.slice(0, space).toLowerCase();
      values.set(keyword, [...(values.get(keyword) ?? []), line.slice(space + 1)]);
    }
    return new Settings(values, warnings);
  }

  get(keyword: string): string | undefined {
    return this.values.get(keyword)?.[0];
  }

  all(keyword: string): readonly string[] {
    return this.values.get(keyword) ?? [];
  }

  list(keyword: string): string[] {
    return this.get(keyword)?.split(',') ?? [];
  }

  isOn(keyword: string): boolean {
    return ['yes', 'true'].includes(this.get(keyword) ?? '');
  }

  /** 0 when unset or `none`. */
  number(keyword: string): number {
    return Number(this.get(keyword)) || 0;
  }

  with(changes: Readonly<Record<string, string>>): Settings {
    const values = new Map(this.values);
    for (const [keyword, value] of Object.entries(changes)) values.set(keyword, [value]);
    return new Settings(values, this.warnings);
  }
}
