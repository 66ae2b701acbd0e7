import type { Node } from '../../inventory/node.js';
import type { ClusterOptions } from './cluster-shell.js';

export interface ShellSettings extends Omit<ClusterOptions, 'transcript'> {
  readonly nodes: readonly Node[];
  readonly readTargets: (targets: string) => Node[];
  readonly logFile: string | undefined;
  readonly abortOnErrors: boolean;
}
