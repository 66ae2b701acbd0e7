/** Lets a test import a shell program as text, as the build does. */
export const shellFiles = {
  name: 'shell-files',
  transform: (text, path) => (path.endsWith('.sh') ? `export default ${JSON.stringify(text)};` : undefined),
};
