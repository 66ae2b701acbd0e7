/** The build takes a shell program in as its text. */
declare module '*.sh' {
  const text: string;
  export default text;
}
