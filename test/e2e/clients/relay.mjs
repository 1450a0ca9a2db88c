// Makes each line of input a tool call of the official TypeScript client, and prints its result.
// Arguments: the transport, the server's address or binary, and "oldest", "newest" or "oauth".

import { createRequire } from "node:module";
import { createInterface } from "node:readline";

const require = createRequire(process.env.NODE_MODULES + "/");
const load = (name) => require(`@modelcontextprotocol/sdk/client/${name}.js`);
const [kind, target, age] = process.argv.slice(2);

// signingIn plays the browser too: the provider sends it straight back with a code.
const signingIn = {
  redirectUrl: "http://127.0.0.1/callback",
  clientMetadata: { redirect_uris: ["http://127.0.0.1/callback"], scope: "openid email" },
  clientInformation: () => ({
    client_id: process.env.KB_OIDC_CLIENT_ID,
    client_secret: process.env.KB_OIDC_CLIENT_SECRET,
    token_endpoint_auth_method: "client_secret_post",
  }),
  state: () => "state",
  tokens: () => signingIn.saved,
  saveTokens: (tokens) => (signingIn.saved = tokens),
  codeVerifier: () => signingIn.verifier,
  saveCodeVerifier: (verifier) => (signingIn.verifier = verifier),
  async redirectToAuthorization(address) {
    const reply = await fetch(address, { redirect: "manual" });
    signingIn.code = new URL(reply.headers.get("location")).searchParams.get("code");
  },
};

function open() {
  if (kind === "stdio") return new (load("stdio").StdioClientTransport)({ command: target, args: ["stdio"], env: process.env });
  const Transport = kind === "sse" ? load("sse").SSEClientTransport : load("streamableHttp").StreamableHTTPClientTransport;
  const withKey = { requestInit: { headers: { Authorization: `Bearer ${process.env.KB_API_KEY}` } } };
  return new Transport(new URL(target), age === "oauth" ? { authProvider: signingIn } : withKey);
}

const newClient = () => new (load("index").Client)({ name: "relay", version: "1" });

if (age === "oauth") {
  const first = open();
  await newClient().connect(first).catch((error) => {
    if (!signingIn.code) throw error;
  });
  await first.finishAuth(signingIn.code);
}

const transport = open();
const send = transport.send.bind(transport);
const setVersion = transport.setProtocolVersion?.bind(transport);
let agreed;
transport.setProtocolVersion = (version) => setVersion?.((agreed = version)) ?? (agreed = version);
transport.send = (message, options) => {
  // The client has no option for the version that it offers.
  if (message.method === "initialize" && age === "oldest") message.params.protocolVersion = "2024-11-05";
  return send(message, options);
};

const client = newClient();
await client.connect(transport);
await client.listTools(); // From here on it checks results against their schemas.
console.log(JSON.stringify(agreed));
for await (const line of createInterface({ input: process.stdin })) {
  const call = JSON.parse(line);
  const result = call.name === "resource" ? client.readResource(call.arguments) : client.callTool(call);
  console.log(JSON.stringify(await result.catch((error) => ({ isError: true, message: error.message }))));
}
await client.close();
