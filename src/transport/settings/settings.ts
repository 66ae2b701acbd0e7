import type { ConfigLine } from './config-lines.js';

/** One answer of `ssh -G`, which the hosts of a class share. */
export interface Dump {
  readonly values: ReadonlyMap<string, readonly string[]>;
  /** What ssh printed while reading its configuration. */
  readonly warnings?: string | undefined;
  /** All lines of the configuration, whether or not they apply, if they could be read. */
  readonly lines?: readonly ConfigLine[] | undefined;
  /** Of the ssh that answered, as 1005 for 10.5. */
  readonly release?: number | undefined;
}

/** What applies to one host, as `ssh -G` prints it: lower-case keywords, each with its values in order. */
export class SshSettings {
  constructor(
    readonly dump: Dump,
    private readonly own: Readonly<Record<string, string>> = {},
  ) {}

  static parse(dump: string, warnings?: string): SshSettings {
    const values = new Map<string, string[]>();
    for (const line of dump.split('\n').filter(Boolean)) {
      const space = `${line} `.indexOf(' ');
      const keyword = line.slice(0, space).toLowerCase();
      values.set(keyword, [...(values.get(keyword) ?? []), line.slice(space + 1)]);
    }
    return new SshSettings({ values, warnings });
  }

  get values(): ReadonlyMap<string, readonly string[]> {
    return new Map([
      ...this.dump.values,
      ...Object.entries(this.own).map(([keyword, value]) => [keyword, [value]] as const),
    ]);
  }

  get(keyword: string): string | undefined {
    return this.own[keyword] ?? this.dump.values.get(keyword)?.[0];
  }

  all(keyword: string): readonly string[] {
    return this.dump.values.get(keyword) ?? [];
  }

  list(keyword: string): string[] {
    return this.get(keyword)?.split(',') ?? [];
  }

  isOn(keyword: string): boolean {
    return ['yes', 'true'].includes(this.get(keyword) ?? '');
  }

  /** Unset counts as off. */
  isOff(keyword: string): boolean {
    return ['no', 'false', 'none', 'off'].includes(this.get(keyword)?.toLowerCase() ?? 'no');
  }

  /** A command or a path. Only `none` turns those off: `false` is a program. */
  unlessNone(keyword: string): string | undefined {
    const value = this.get(keyword);
    return value?.toLowerCase() === 'none' ? undefined : value;
  }

  /** The hops of ProxyJump, without their users and ports. */
  get jumpHosts(): string[] {
    return this.list('proxyjump').map((hop) => hop.replace(/^.*@|:\d+$|[[\]]/g, ''));
  }

  /** 0 when unset or `none`. */
  number(keyword: string): number {
    return Number(this.get(keyword)) || 0;
  }

  with(changes: Readonly<Record<string, string>>): SshSettings {
    return new SshSettings(this.dump, { ...this.own, ...changes });
  }
}

/** Makes a function of the settings run once for each class. It must not look at what a host has of its own. */
export function perClass<Value>(compute: (settings: SshSettings) => Value): (settings: SshSettings) => Value {
  const known = new WeakMap<Dump, Value>();
  return (settings) => {
    if (!known.has(settings.dump)) known.set(settings.dump, compute(settings));
    return known.get(settings.dump) as Value;
  };
}
