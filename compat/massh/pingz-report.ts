import type { Console } from '../../src/cli/console.js';
import type { HostResult } from '../../src/executor/result.js';
import { listLine } from '../../src/hosts/list-line.js';
import type { MasshConfig } from '../../src/inventory/groups/massh-config.js';
import { asFileTerm, asTerm, type Named } from './family.js';
import type { Check, Finding } from './pingz-checks.js';

export interface ReportForm {
  readonly only: 'up' | 'down' | undefined;
  readonly isJson: boolean;
}

/** Words each host's finding, and keeps what the exit code needs. */
export class PingzReport {
  isAllGood = true;
  /** The distinct reasons why hosts could not be checked. Each is said once. */
  readonly problems = new Set<string>();
  #listed = 0;

  constructor(
    private readonly form: ReportForm,
    private readonly check: Check,
    private readonly config: MasshConfig,
    private readonly io: Console,
  ) {}

  textOf(target: Named, { outcome, error }: HostResult, finding: Finding | undefined): string {
    if (target.flaw) return this.#ofFlawedWord(target.name, error);
    if (outcome === 'failed' && error && !this.problems.has(error)) {
      this.problems.add(error);
      this.io.warn(`${target.name}: ${error}`);
    }
    if (finding) return this.#ofFinding(target, finding);
    const isShown = this.form.isJson && this.form.only !== 'up';
    return isShown ? this.#uncheckedJson(target.name, error) : '';
  }

  #ofFlawedWord(word: string, error: string | null): string {
    this.io.warn(`${error}`);
    this.isAllGood = false;
    // Scripts act on the names of --up and --down, so those lists never have a word that is no host.
    if (this.form.only) return '';
    return this.form.isJson ? this.#uncheckedJson(word, error) : `${this.check.missingLine(word)}\n`;
  }

  #ofFinding(target: Named, finding: Finding): string {
    const { only, isJson } = this.form;
    if (!finding.good) this.isAllGood = false;
    if (finding.remark) this.io.warn(finding.remark);
    if (only && finding.good !== (only === 'up')) return '';
    if (isJson) return `${JSON.stringify(finding.json)}\n`;
    if (!only) return `${finding.lines.join('\n')}\n`;
    if (!this.io.writesToFile) return `${asTerm(target)}\n`;
    const line = listLine(asFileTerm(target, this.config), this.#listed);
    this.#listed++;
    return line;
  }

  #uncheckedJson(host: string, error: string | null): string {
    return `${JSON.stringify({ host, ...this.check.unchecked, error })}\n`;
  }
}
