import type { Status } from '../executor/status.js';

export interface Result extends Status {
  readonly stdout: string;
  readonly stderr: string;
  /** The exact bytes, present only when they are not valid UTF-8. */
  readonly stdoutBase64?: string;
  readonly stderrBase64?: string;
}

export type FleetEvent =
  | { readonly type: 'start'; readonly host: string }
  /** `text` is `data` decoded. A character that is split between two events comes with the second. */
  | {
      readonly type: 'stdout' | 'stderr';
      readonly host: string;
      readonly data: Uint8Array;
      readonly text: string;
    }
  /** Every host has exactly one, even a host that never started. */
  | ({ readonly type: 'end' } & Status);
