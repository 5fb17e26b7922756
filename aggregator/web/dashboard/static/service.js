// Requests to the service, and the token that actions need. Addresses are relative, for the sake of proxies.

// The token stays in this tab alone. The cookie, which outlives the tab, can only read.
const TOKEN_KEY = `token ${new URL(".", location.href).pathname}`;

export const token = {
  get: () => sessionStorage.getItem(TOKEN_KEY),
  set: (value) => sessionStorage.setItem(TOKEN_KEY, value),
  forget: () => sessionStorage.removeItem(TOKEN_KEY),
};

// The demo hands over its throw-away token in the fragment, which no request carries.
if (location.hash.startsWith("#token=")) {
  token.set(location.hash.slice("#token=".length));
  history.replaceState(null, "", location.pathname);
}

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

async function request(path, timeoutS, options) {
  const response = await fetch(path, { signal: AbortSignal.timeout(timeoutS * 1000), ...options });
  if (response.ok) return response.status === 204 ? null : response.json();
  const body = await response.json().catch(() => ({}));
  throw new Refusal(response.status, body.detail ?? `The answer was HTTP ${response.status}.`);
}

export function read(path, timeoutS = 60) {
  return request(`api/v1/${path}`, timeoutS);
}

export function act(method, path, secret) {
  // A header cannot hold every character that can be pasted, and no token has those.
  const headers = { Authorization: `Bearer ${secret.replace(/[^!-~]/g, " ")}` };
  return request(`api/v1/${path}`, 20, { method, headers });
}

export async function signOut() {
  token.forget();
  await request("session", 10, { method: "DELETE" });
  location.reload();
}
