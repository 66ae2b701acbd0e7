import type { SlurmNode } from './controller.js';

/** Where a node's task runs. Nodes with the same flags share one srun. */
export interface Place {
  readonly flags: readonly string[];
  /** It needs an srun of its own. */
  readonly isAlone?: boolean;
  /** Our own new job, the id of a job that exists, or none at all. */
  readonly job: 'new' | { readonly id: string } | undefined;
}

export type Verdict = Place | { readonly refusal: string } | { readonly delay: string };

export type Placement = (node: SlurmNode) => Verdict;

/** Only root may do this. It reaches busy and drained nodes too. */
export const NO_JOB: Place = { flags: ['--no-allocate'], job: undefined };
