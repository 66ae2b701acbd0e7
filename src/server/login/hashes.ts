const SCHEMES = {
  argon2id:
    /^\$argon2id\$v=19\$m=[1-9]\d{0,6},t=[1-9]\d{0,2},p=[1-9]\d?\$[A-Za-z\d+/]{11,}\$[A-Za-z\d+/]{16,}$/,
  bcrypt: /^\$2[aby]\$(?:0[4-9]|1\d)\$[A-Za-z\d./]{53}$/,
  sha512crypt: /^\$6\$(?:rounds=\d{1,8}\$)?[A-Za-z\d./]{0,16}\$[A-Za-z\d./]{86}$/,
};

export function schemeOf(hash: string): keyof typeof SCHEMES | undefined {
  return (Object.keys(SCHEMES) as (keyof typeof SCHEMES)[]).find((name) => SCHEMES[name].test(hash));
}

/** With a hash, the answer is whether the password fits it. Without, it is a new hash. */
export interface HashRequest {
  readonly password: string;
  readonly hash?: string | undefined;
}
