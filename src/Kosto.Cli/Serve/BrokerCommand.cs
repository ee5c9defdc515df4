using System.CommandLine;
using Kosto.Attestation.Policy;
using Kosto.Broker;
using Kosto.Broker.Nodes;
using Kosto.Cli.Money;
using Kosto.Cli.Shell;
using Kosto.Common.Policies;
using Kosto.Common.Text;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Server.Admin;
using Kosto.Server.Services;

namespace Kosto.Cli.Serve;

/// <summary><c>kosto broker</c>.</summary>
internal sealed class BrokerCommand(Terminal terminal)
{
    private const string Example =
        "kosto broker serve --rpc http://127.0.0.1:8545 --contract 0x5FbDB2315678afecb367f032d93F642f64180aa3";

    private readonly ServiceOptions _service = new(terminal);
    private readonly AdminOptions _admin = new(terminal, AdminServer.BrokerPort, defaultDrain: "30s");
    private readonly ListenOptions _listen = new($"Where to listen. [default: 127.0.0.1:{BrokerHost.DefaultPort}]");
    private readonly Option<string> _token =
        ParsedOptions.Text("--token", "ADDRESS", "Deal in this ERC-20 token. [default: the native coin]");
    private readonly Option<string> _fee =
        ParsedOptions.Text("--fee", "FRACTION", "The broker's share of every payment. [default: 0.01]");
    private readonly Option<string> _nodeDeposit = ParsedOptions.Text(
        "--node-deposit", "AMOUNT", "Top up a node's channel by at most this at a time. [default: 0.02eth]");
    private readonly Option<string> _firstDeposit = ParsedOptions.Text(
        "--first-deposit", "AMOUNT", "Open a node's channel with this. [default: an eighth of --node-deposit]");
    private readonly Option<string> _nodeGas = ParsedOptions.Text(
        "--node-gas", "N", "The gas that one machine's channels may cost beyond its fees. [default: 600000]");
    private readonly Option<string> _nodeWindow =
        ParsedOptions.Text("--node-window", "TIME", "The window of new channels to nodes. [default: 3d]");
    private readonly Option<string[]> _allowNode = ParsedOptions.Repeated(
        "--allow-node", "ADDRESS", "Take this node without proof that it has a machine of its own.");
    private readonly Option<string> _stepTimeout = ParsedOptions.Text(
        "--step-timeout",
        "TIME",
        "Take back an attempt that shows no step for this long, plus time for its size. [default: 60s]");
    private readonly Option<string> _maxCommitted = ParsedOptions.Text(
        "--max-committed", "AMOUNT", "The most that may lie unspent in nodes' channels. [default: 50 deposits]");
    private readonly Option<string> _nodePolicy = ParsedOptions.Text(
        "--node-policy", "FILE", "Take only nodes that pass this attestation policy. [default: any real hardware]");
    private readonly Option<string> _maxQueue =
        ParsedOptions.Text("--max-queue", "N", "Refuse new jobs while this many wait. [default: 100000]");
    private readonly Option<string> _maxKeep = ParsedOptions.Text(
        "--max-keep", "TIME", "The longest to keep a result after its job's deadline. [default: 7d]");
    private readonly Option<string> _cache = ParsedOptions.Text(
        "--cache", "SIZE", "The most to keep of delivered jobs' programs and shared inputs. [default: 32GiB]");
    private readonly Option<string> _database = ParsedOptions.Text(
        "--database", "URL", "Share this PostgreSQL database with replicas. [default: as last time, or SQLite]");
    private readonly Option<string> _blobs = ParsedOptions.Text(
        "--blobs", "URL", "Keep blobs in this S3-compatible bucket. [default: as last time, or local files]");

    public static Command Create(Terminal terminal)
    {
        var it = new BrokerCommand(terminal);
        var serve = new KostoCommand("serve", "Match clients' jobs to nodes, and route their payments.", Example)
        {
            it._token, it._fee, it._nodeDeposit, it._firstDeposit, it._maxCommitted, it._nodeGas, it._nodeWindow, it._nodePolicy, it._allowNode, it._stepTimeout,
            it._maxQueue, it._maxKeep, it._cache, it._database, it._blobs,
        };
        it._listen.AddTo(serve);
        it._service.AddTo(serve);
        it._admin.AddTo(serve);
        serve.HandlesSignals = true;
        serve.SetAction(it.ServeAsync);
        return new KostoCommand("broker", "Run a broker.", Example) { serve, BackupCommand.Create(terminal, Role.Broker) };
    }

    private static int ParseFee(string text)
    {
        var fee = (int)Math.Round(QuantityText.ParseFraction(text) * Pricing.Million);
        return fee < Pricing.Million
            ? fee
            : throw new KostoException(
                KostoError.InvalidInput, "The fee must be below 1.", "Write 0.01 for one percent.");
    }

    private async Task ServeAsync(ParseResult parsed, CancellationToken cancellation)
    {
        using var logs = _admin.CreateLogs(parsed);
        var listen = _listen.Read(parsed, BrokerHost.DefaultPort, logs.Factory);
        var options = ToOptions(parsed);
        var profile = await _service.Chain.ResolveServiceAsync(parsed, Role.Broker, null, cancellation);
        profile = profile with { Database = parsed.GetValue(_database) ?? profile.Database, Blobs = parsed.GetValue(_blobs) ?? profile.Blobs };
        var settings = _service.ToSettings(parsed, profile, logs);
        options = options with
        {
            TickInterval = ServiceOptions.TickInterval(profile),
            NodePolicy = options.NodePolicy ?? (settings.AllowSimulated ? AttestationPolicy.AnySimulated : null),
        };
        await using var broker = await BrokerHost.StartAsync(settings, options, listen, cancellation);
        terminal.Out.WriteLine(
            $"broker: {broker.Url.GetLeftPart(UriPartial.Authority)} (account {settings.Account.Address})");
        await _admin.ServeAsync(parsed, new ServedRoles(broker, []), logs, cancellation);
    }

    private BrokerOptions ToOptions(ParseResult parsed)
    {
        const int DefaultDeposits = 50;
        const int LongestQueue = 10_000_000;
        const int LeastNodeGas = (int)NodeFunding.ChannelGas;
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
            FirstNodeDeposit = parsed.ReadAmount(_firstDeposit, token),
            NodeGasAllowance = parsed.ReadCount(_nodeGas, LeastNodeGas, int.MaxValue) ?? defaults.NodeGasAllowance,
            NodeWindowSeconds = (long?)parsed.Read(_nodeWindow, ChannelOpenCommand.ParseWindow)?.TotalSeconds
                ?? defaults.NodeWindowSeconds,
            AllowedNodes = [.. (parsed.GetValue(_allowNode) ?? []).Select(AddressText.Parse)],
            StepSeconds = (long?)parsed.Read(_stepTimeout, QuantityText.ParseTime)?.TotalSeconds
                ?? defaults.StepSeconds,
            MaxCommitted = parsed.ReadAmount(_maxCommitted, token) ?? deposit.Scale(DefaultDeposits, 1),
            NodePolicy = parsed.GetValue(_nodePolicy) is { } path ? PolicyFile.Read(path) : null,
            MaxWaitingJobs = parsed.ReadCount(_maxQueue, 1, LongestQueue) ?? defaults.MaxWaitingJobs,
            MaxKeepSeconds = (long?)parsed.Read(_maxKeep, QuantityText.ParseTime)?.TotalSeconds
                ?? defaults.MaxKeepSeconds,
            CacheBytes = parsed.Read(_cache, QuantityText.ParseBytes) ?? defaults.CacheBytes,
            Watch = _service.ToWatchPolicy(parsed, token),
        };
    }
}
