// Paths held as bytes, one to a character (Latin-1), so that a name which is not UTF-8 passes unchanged.

export const toBytes = (text: string): string => Buffer.from(text).toString('latin1');
export const toText = (bytes: string): string => Buffer.from(bytes, 'latin1').toString();

/** Not `path.join`, whose tidying of `..` would be wrong after a symbolic link. */
export function below(directory: string, name: string): string {
  return directory === '' || directory.endsWith('/') ? directory + name : `${directory}/${name}`;
}

export function beside(path: string, name: string): string {
  return path.slice(0, path.lastIndexOf('/') + 1) + name;
}
