// The build makes one file of this, which all commands share and load on first use.
export { execa, execaSync } from 'execa';
