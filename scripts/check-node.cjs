// Refuses a Node that is too old, where a command could run and then lose its output. make runs this first, and
// the build puts it at the top of the launcher and the library. Node 8 must be able to read it.
if (Number.parseInt(process.versions.node, 10) < 20) {
  const refusal = `fansh needs Node 20 or later, not ${process.versions.node}; its packages (deb, RPM, tarball) bring their own`;
  // The library is part of another's program, which is not ours to end.
  if (__filename.endsWith('index.cjs')) throw new Error(refusal);
  console.error(refusal);
  process.exit(1);
}
