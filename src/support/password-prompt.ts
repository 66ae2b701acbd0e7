// Linux-PAM's prompt in other languages, and common variants. Only the bare word counts: more could mean "new".
const TRANSLATIONS = `adgangskode|contrasenya|contrasigno|focal faire|geslo|hasło|heslo|iphasiwedi|jelszó|lozinka
  |lösenord|mật khẩu|palavra-passe|parola|parole|parolă|parool|pasahitza|passord|pasvorto|salasana|sandi|senha
  |slaptažodis|wachtwoord|şifre|şifrə|συνθηματικό|лозинка|парола|пароль|ססמה|סיסמה|كلمة السر|كلمة المرور|गुप्तशब्द|शब्दकूट
  |গুপ্তশব্দ|পাসওয়ার্ড|ਪਾਸਵਰਡ|પાસવર્ડ|ପ୍ରବେଶ ସଙ୍କେତ|கடவுச்சொல்|సంకేతపదము|ಗುಪ್ತಪದ|അടയാളവാക്ക്|රහස්පදය|პაროლი|ពាក្យសម្ងាត់|รหัสผ่าน
  |パスワード|密码|密碼|口令|암호|비밀번호`;

/** What our askpass asks for when the prompt is for a key's passphrase. */
export const FOR_A_KEY = 'key';

/** Whether a prompt asks for the password we hold, and not for a one-time code, a new password or a yes. */
export function asksForPassword(prompt: string): boolean {
  if (/^Enter passphrase for |'s password: ?$/.test(prompt)) return true;
  // OpenSSH puts `(user@host)` before a server's own prompt.
  const question = prompt.replace(/^\([^()]+@\S+\) /, '').replace(/ for \S+$|\S+@\S+/, '');
  const word = question
    .replace(/[\s:\uff1a\u17d6]+$/, '')
    .trim()
    .toLowerCase()
    .normalize();
  if (TRANSLATIONS.normalize().split(/\s*\|/).includes(word)) return true;
  return (
    /pass(?:word|wort|phrase)|mot de passe|contrase\xf1a/i.test(question) &&
    !/\b(?:new|neues|nouveau|nueva|retype|one-time|otp)\b|yes\/no/i.test(question)
  );
}

/** The user's own SSH_ASKPASS, where an ssh with no terminal would run it. */
export function usersAskpass({
  SSH_ASKPASS,
  SSH_ASKPASS_REQUIRE: wish,
  DISPLAY,
}: NodeJS.ProcessEnv): string | undefined {
  return wish !== 'never' && (DISPLAY || wish === 'force') ? SSH_ASKPASS || undefined : undefined;
}
