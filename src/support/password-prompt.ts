/** Whether a prompt asks for the password we hold, and not for a one-time code, a new password or a yes. */
export function asksForPassword(prompt: string): boolean {
  if (/^Enter passphrase for |'s password: ?$/.test(prompt)) return true;
  // OpenSSH puts `(user@host)` before a server's own prompt.
  const question = prompt.replace(/^\(\S+@\S+\) /, '').replace(/ for \S+$|\S+@\S+/, '');
  return (
    /pass(?:word|wort|phrase)|mot de passe|contraseña/i.test(question) &&
    !/\b(?:new|retype|one-time|otp)\b|yes\/no/i.test(question)
  );
}
