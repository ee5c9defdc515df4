using System.CommandLine;
using System.Net;
using Kosto.Broker.Http;
using Kosto.Cli.Shell;
using Kosto.Server.Services;
using Kosto.Server.Web;
using Microsoft.Extensions.Logging;

namespace Kosto.Cli.Serve;

/// <summary>The options of a listener that strangers may call.</summary>
/// <param name="description">What <c>--listen</c> means to this command.</param>
internal sealed class ListenOptions(string description)
{
    private const int MaxLimit = 1_000_000;

    private static readonly HttpLimits Defaults = new();

    private readonly Option<string> _certificate = ParsedOptions.Text(
        "--tls-cert", "FILE", "Serve TLS with this PEM certificate and its issuers. A renewed one is picked up.");
    private readonly Option<string> _key =
        ParsedOptions.Text("--tls-key", "FILE", "The certificate's key. [default: in the same file]");
    private readonly Option<bool> _behindProxy = ParsedOptions.Flag(
        "--behind-proxy", "Every caller comes through a TLS proxy: allow plain HTTP, and believe X-Forwarded-For.");
    private readonly Option<string> _addressRate = ParsedOptions.Text(
        "--address-rate", "N", $"Requests a second from one address. [default: {Defaults.RequestsPerAddress}]");
    private readonly Option<string> _accountRate = ParsedOptions.Text(
        "--account-rate", "N", $"Requests a second from one account. [default: {Defaults.RequestsPerAccount}]");
    private readonly Option<string> _connections =
        ParsedOptions.Text("--max-connections", "N", $"Open connections. [default: {Defaults.Connections}]");

    public Option<string> Listen { get; } = ParsedOptions.Text("--listen", "IP:PORT", description);

    public static IPEndPoint? ReadEndPoint(ParseResult parsed, Option<string> option) => parsed.GetValue(option) is not { } text ? null
        : IPEndPoint.TryParse(text, out var listen) && text.EndsWith($":{listen.Port}", StringComparison.Ordinal) ? listen
        : throw UsageErrors.Usage(
            $"{option.Name}: '{text}' is not an address and a port.",
            $"Write it as 127.0.0.1:{BrokerHost.DefaultPort} or [::1]:{BrokerHost.DefaultPort}.");

    public void AddTo(Command command) =>
        Array.ForEach<Option>(
            [Listen, _certificate, _key, _behindProxy, _addressRate, _accountRate, _connections], command.Add);

    public WebListener Read(ParseResult parsed, int defaultPort, ILoggerFactory logs)
    {
        var certificate = parsed.GetValue(_certificate);
        var key = parsed.GetValue(_key);
        var listener = new WebListener(ReadEndPoint(parsed, Listen) ?? new IPEndPoint(IPAddress.Loopback, defaultPort))
        {
            Tls = certificate is not null ? new TlsIdentity(certificate, key ?? certificate, TimeProvider.System, logs.CreateLogger("tls"))
                : key is null ? null
                : throw UsageErrors.Usage("--tls-key needs its certificate.", "Give it with --tls-cert."),
            AllowsPlainHttp = parsed.Has(_behindProxy),
            Limits = Defaults with
            {
                BehindProxy = parsed.Has(_behindProxy),
                RequestsPerAddress = parsed.ReadCount(_addressRate, 1, MaxLimit) ?? Defaults.RequestsPerAddress,
                RequestsPerAccount = parsed.ReadCount(_accountRate, 1, MaxLimit) ?? Defaults.RequestsPerAccount,
                Connections = parsed.ReadCount(_connections, 1, MaxLimit) ?? Defaults.Connections,
            },
        };
        listener.RequireSafe();
        return listener;
    }
}
