// The user's NODE_OPTIONS is meant for their Node, and may stop ours. While ours starts, it goes by another name
// (scripts/package/launch.sh). It is then put back, for the programs that we run on the user's behalf.

export function restoreNodeOptions(): void {
  const { FANSH_HIDDEN_NODE_OPTIONS: hidden } = process.env;
  if (hidden !== undefined) process.env.NODE_OPTIONS = hidden;
  delete process.env.FANSH_HIDDEN_NODE_OPTIONS;
}

/** The environment in which to start launcher.cjs. */
export function hidingNodeOptions(): NodeJS.ProcessEnv {
  return { ...process.env, NODE_OPTIONS: undefined, FANSH_HIDDEN_NODE_OPTIONS: process.env.NODE_OPTIONS };
}
