using System.CommandLine;
using Kosto.Hosting;
using Kosto.Node;
using Kosto.Payments;
using Kosto.Protocol;

namespace Kosto.Cli;

/// <summary><c>kosto node</c>.</summary>
internal sealed class NodeCommand(Terminal terminal)
{
    private const string Example = "kosto node serve --broker http://127.0.0.1:8640 --rpc http://127.0.0.1:8641";

    private readonly ServiceOptions _service = new(terminal);
    private readonly AdminOptions _admin = new(terminal, AdminServer.NodePort, defaultDrain: "10m");
    private readonly BrokerUrlOptions _broker = new(terminal, "The broker to work for, once for each of its replicas. [default: as last time]");
    private readonly Option<string> _slots = TypedOptions.Text("--slots", "N", $"How many jobs to run at once, up to {Offer.MaxSlots}. [default: 1]");
    private readonly Option<string> _price = TypedOptions.Text("--price", "AMOUNT", "The least to take for 1e9 units. [default: 1gwei]");
    private readonly Option<string> _minAlpha = TypedOptions.Text("--min-alpha", "FRACTION", "The least share of the price that must pay for work. [default: 0.5]");
    private readonly Option<string> _memory = TypedOptions.Text("--memory", "SIZE", "The most memory for one job. [default: 4GiB]");
    private readonly Option<string> _storage = TypedOptions.Text("--storage", "SIZE", "The most storage for one job, which is held in memory too. [default: 4GiB]");
    private readonly Option<string> _maxBudget = TypedOptions.Text("--max-budget", "UNITS", "The largest budget to take. [default: 1e15]");
    private readonly Option<string> _maxTimeout = TypedOptions.Text("--max-timeout", "TIME", "The longest job to take. [default: 69h30m]");

    public static Command Create(Terminal terminal)
    {
        var it = new NodeCommand(terminal);
        var serve = new KostoCommand("serve", "Run strangers' jobs in enclaves, for pay.", Example, "kosto node serve --slots 8 --price 2gwei --tee tdx")
        {
            it._slots, it._price, it._minAlpha, it._memory, it._storage, it._maxBudget, it._maxTimeout,
        };
        it._broker.AddTo(serve);
        it._service.AddTo(serve);
        it._admin.AddTo(serve);
        serve.HandlesSignals = true;
        serve.SetAction(it.ServeAsync);
        return new KostoCommand("node", "Run a node.", Example) { serve, BackupCommand.Create(terminal, Role.Node) };
    }

    private async Task ServeAsync(ParseResult parsed, CancellationToken cancellation)
    {
        using var logs = _admin.CreateLogs(parsed);
        var earlier = Profile.TryRead(terminal.Home, Role.Node) ?? Profile.TryRead(terminal.Home);
        var market = await _broker.AskAsync(parsed, earlier, cancellation);
        var offer = ToOffer(parsed, market.Token);
        var profile = await _service.Chain.ResolveAsync(parsed, Role.Node, market, cancellation);
        profile = _broker.Remember(parsed, earlier, profile) with { Brokers = _broker.Urls(parsed, earlier) };
        var settings = _service.ToSettings(parsed, profile, logs);
        var options = new NodeOptions
        {
            Broker = market.Broker,
            Offer = offer,
            Watch = _service.ToWatchPolicy(parsed, market.Token),
            TickInterval = ServiceOptions.TickInterval(profile),
        };
        await using var node = await NodeHost.StartAsync(settings, options, cancellation);
        terminal.Out.WriteLine($"node: {settings.Account.Address}, {offer.Slots} slot(s) at {AmountText.Format(offer.Price, offer.Token)} for 1e9 units");
        await _admin.ServeAsync(parsed, new Served(null, [node]), logs, cancellation);
    }

    private Offer ToOffer(ParseResult parsed, Address token)
    {
        var defaults = NodeHost.DefaultOffer;
        return defaults with
        {
            Token = token,
            Slots = parsed.ReadCount(_slots, 1, Offer.MaxSlots) ?? defaults.Slots,
            Price = parsed.ReadAmount(_price, token)
                ?? (token == Address.NativeCoin ? defaults.Price : throw UsageErrors.Usage("A token has no default price.", "Give one with --price, such as 4base.")),
            MinAlphaPpm = (int?)(parsed.Read(_minAlpha, QuantityText.ParseFraction) * Pricing.Million) ?? defaults.MinAlphaPpm,
            MemoryBytes = parsed.Read(_memory, QuantityText.ParseBytes) ?? defaults.MemoryBytes,
            StorageBytes = parsed.Read(_storage, QuantityText.ParseBytes) ?? defaults.StorageBytes,
            MaxBudget = parsed.Read(_maxBudget, QuantityText.ParseUnits) ?? defaults.MaxBudget,
            MaxTimeoutSeconds = (long?)parsed.Read(_maxTimeout, QuantityText.ParseTime)?.TotalSeconds ?? defaults.MaxTimeoutSeconds,
        };
    }
}
