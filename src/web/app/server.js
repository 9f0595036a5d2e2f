// The agent's calls.

/** What the agent has refused. With `login`, logging in would help. */
class Refusal extends Error {
  constructor({ error, login }) {
    super(error);
    this.login = login;
  }
}

async function request(method, path, query = {}, body = undefined) {
  const options = { method, body, headers: { "X-Seqguard": "1" } };
  const response = await fetch(`api/${path}?${new URLSearchParams(query)}`, options).catch(() => null);
  if (!response) throw new Refusal({ error: "The agent does not answer." });
  if (!response.ok) throw new Refusal(await response.json().catch(() => ({ error: response.statusText })));
  return response;
}

const get = async (path, query) => (await request("GET", path, query)).json();
const post = async (path, query, body) => (await request("POST", path, query, JSON.stringify(body))).json();

/** The data of a page that `--html` has written. It has no `<` in it. */
async function getPicture(path, query) {
  const html = await (await request("GET", path, query)).text();
  return JSON.parse(html.match(/id="data">([^<]*)/)[1]);
}

async function download(path, query, name) {
  const href = URL.createObjectURL(await (await request("GET", path, query)).blob());
  Object.assign(document.createElement("a"), { href, download: name.split("/").at(-1) }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

/** Returns the name that the file has got. */
async function upload(file) {
  const limit = overview.max_upload_mb;
  if (file.size > limit * 2 ** 20) throw new Refusal({ error: `${file.name} is over the limit of ${limit} MB.` });
  return (await request("POST", "upload", { file: file.name }, file)).json();
}
