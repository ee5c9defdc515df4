using System.CommandLine;
using System.Net;
using Kosto.Attestation;
using Kosto.Broker;
using Kosto.Hosting;
using Kosto.Payments;
using Kosto.Protocol;

namespace Kosto.Cli;

/// <summary><c>kosto broker</c>.</summary>
internal sealed class BrokerCommand(Terminal terminal)
{
    private const string Example = "kosto broker serve --rpc http://127.0.0.1:8545 --contract 0x5FbDB2315678afecb367f032d93F642f64180aa3";

    private readonly ServiceOptions _service = new(terminal);
    private readonly Option<string> _listen = TypedOptions.Text("--listen", "IP:PORT", $"Where to listen. [default: 127.0.0.1:{BrokerHost.DefaultPort}]");
    private readonly Option<string> _token = TypedOptions.Text("--token", "ADDRESS", "Deal in this ERC-20 token. [default: the native coin]");
    private readonly Option<string> _fee = TypedOptions.Text("--fee", "FRACTION", "The broker's share of every payment. [default: 0.01]");
    private readonly Option<string> _nodeDeposit = TypedOptions.Text("--node-deposit", "AMOUNT", "Open and top up each node's channel with this. [default: 0.02eth]");
    private readonly Option<string> _maxCommitted = TypedOptions.Text("--max-committed", "AMOUNT", "The most that may lie unspent in nodes' channels. [default: 50 deposits]");
    private readonly Option<string> _nodePolicy = TypedOptions.Text("--node-policy", "FILE", "Take only nodes that pass this attestation policy. [default: any real hardware]");

    public static Command Create(Terminal terminal)
    {
        var it = new BrokerCommand(terminal);
        var serve = new KostoCommand("serve", "Match clients' jobs to nodes, and route their payments.", Example)
        {
            it._listen, it._token, it._fee, it._nodeDeposit, it._maxCommitted, it._nodePolicy,
        };
        it._service.AddTo(serve);
        serve.SetAction(it.ServeAsync);
        return new KostoCommand("broker", "Run a broker.", Example) { serve };
    }

    private static IPEndPoint ParseEndPoint(string text) =>
        IPEndPoint.TryParse(text, out var listen) && text.EndsWith($":{listen.Port}", StringComparison.Ordinal)
            ? listen
            : throw UsageErrors.Usage($"--listen: '{text}' is not an address and a port.", $"Write it as 127.0.0.1:{BrokerHost.DefaultPort}.");

    private static int ParseFee(string text) => (int)Math.Round(QuantityText.ParseFraction(text) * Pricing.Million) is var fee and < Pricing.Million
        ? fee
        : throw new KostoException(KostoError.InvalidInput, "The fee must be below 1.", "Write 0.01 for one percent.");

    private async Task ServeAsync(ParseResult parsed, CancellationToken cancellation)
    {
        var listen = parsed.GetValue(_listen) is { } text ? ParseEndPoint(text) : new IPEndPoint(IPAddress.Loopback, BrokerHost.DefaultPort);
        var options = ToOptions(parsed);
        var profile = await _service.Chain.ResolveAsync(parsed, Role.Broker, null, cancellation);
        using var logs = ServiceLogs.Create(terminal);
        var settings = _service.ToSettings(parsed, profile, logs);
        options = options with
        {
            TickInterval = ServiceOptions.TickInterval(profile),
            NodePolicy = options.NodePolicy ?? (settings.AllowSimulated ? AttestationPolicy.AnySimulated : null),
        };
        await using var broker = await BrokerHost.StartAsync(settings, options, listen, cancellation);
        terminal.Out.WriteLine($"broker: {broker.Url.GetLeftPart(UriPartial.Authority)} (account {settings.Account.Address})");
        await ServiceOptions.ServeAsync(terminal, cancellation);
    }

    private BrokerOptions ToOptions(ParseResult parsed)
    {
        const int DefaultDeposits = 50;
        var defaults = new BrokerOptions();
        var token = parsed.Read(_token, AddressText.Parse) ?? Address.NativeCoin;
        var deposit = parsed.ReadAmount(_nodeDeposit, token) ?? (token == Address.NativeCoin
            ? defaults.NodeDeposit
            : throw UsageErrors.Usage("A token has no default deposit.", "Give one with --node-deposit, such as 5000000base."));
        return defaults with
        {
            Token = token,
            FeePpm = parsed.Read(_fee, ParseFee) ?? defaults.FeePpm,
            NodeDeposit = deposit,
            MaxCommitted = parsed.ReadAmount(_maxCommitted, token) ?? deposit.Scale(DefaultDeposits, 1),
            NodePolicy = parsed.GetValue(_nodePolicy) is { } path ? AttestationPolicy.ReadFile(path) : null,
            Watch = _service.ToWatchPolicy(parsed, token),
        };
    }
}
