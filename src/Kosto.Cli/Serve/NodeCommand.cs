using System.CommandLine;
using Kosto.BrokerApi.Messages;
using Kosto.Cli.Shell;
using Kosto.Client.Market;
using Kosto.Common.Text;
using Kosto.Configuration;
using Kosto.Core.Jobs;
using Kosto.EnclaveHost;
using Kosto.EnclaveHost.Runners;
using Kosto.Node;
using Kosto.Node.Attempts;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Jobs;
using Kosto.Server.Admin;
using Kosto.Server.Services;

namespace Kosto.Cli.Serve;

/// <summary><c>kosto node</c>.</summary>
internal sealed class NodeCommand(Terminal terminal)
{
    private const int MaxQueue = 100_000;
    private const string Example = "kosto node serve --broker http://127.0.0.1:8640 --rpc http://127.0.0.1:8641";

    private readonly ServiceOptions _service = new(terminal);
    private readonly AdminOptions _admin = new(terminal, AdminServer.NodePort, defaultDrain: "10m");
    private readonly BrokerUrlOptions _broker =
        new(terminal, "A broker to work for. Repeat it for others, and for replicas. [default: as last time]");
    private readonly Option<bool> _noBroker =
        ParsedOptions.Flag("--no-broker", "Work for no broker, whatever was named last time. Needs --listen.");
    private readonly ListenOptions _direct = new("Also take jobs straight from clients, here. [default: do not]");
    private readonly Option<string> _queue = ParsedOptions.Text(
        "--queue", "N", $"How many direct jobs may wait for a slot. [default: {DirectOptions.DefaultMaxWaitingJobs}]");
    private readonly Option<string> _token = ParsedOptions.Text(
        "--token", "ADDRESS", "The ERC-20 token to be paid in. [default: the first broker's, or the native coin]");
    private readonly Option<string> _slots =
        ParsedOptions.Text("--slots", "N", $"How many jobs to run at once, up to {Offer.MaxSlots}. [default: 1]");
    private readonly Option<string> _price =
        ParsedOptions.Text("--price", "AMOUNT", "The least to take for 1e9 units. [default: 1gwei]");
    private readonly Option<string> _minAlpha = ParsedOptions.Text(
        "--min-alpha", "FRACTION", "The least share of the price that must pay for work. [default: 0.5]");
    private readonly Option<string> _memory = ParsedOptions.Text(
        "--memory", "SIZE", "The most memory for one job. [default: 4GiB, or what fits]");
    private readonly Option<string> _storage = ParsedOptions.Text(
        "--storage", "SIZE", "The most storage for one job, which is held in memory. [default: 4GiB, or what fits]");
    private readonly Option<string> _cache = ParsedOptions.Text(
        "--cache", "SIZE", "The most disk for programs and shared inputs that later jobs may read. [default: 8GiB]");
    private readonly Option<string> _maxBudget =
        ParsedOptions.Text("--max-budget", "UNITS", "The largest budget to take. [default: 1e15]");
    private readonly Option<string> _maxTimeout =
        ParsedOptions.Text("--max-timeout", "TIME", "The longest job to take. [default: 69h30m]");

    public static Command Create(Terminal terminal)
    {
        var it = new NodeCommand(terminal);
        var serve = new KostoCommand("serve", "Run strangers' jobs in enclaves, for pay.", Example, "kosto node serve --slots 8 --price 2gwei --tee tdx")
        {
            it._slots, it._price, it._minAlpha, it._memory, it._storage, it._cache, it._maxBudget, it._maxTimeout,
        };
        it._broker.AddTo(serve);
        Array.ForEach<Option>([it._noBroker, it._token, it._queue], serve.Add);
        it._direct.AddTo(serve);
        it._service.AddTo(serve);
        it._admin.AddTo(serve);
        serve.HandlesSignals = true;
        serve.SetAction(it.ServeAsync);
        return new KostoCommand("node", "Run a node.", Example) { serve, BackupCommand.Create(terminal, Role.Node) };
    }

    private async Task ServeAsync(ParseResult parsed, CancellationToken cancellation)
    {
        using var logs = _admin.CreateLogs(parsed);
        var direct = parsed.Has(_direct.Listen)
            ? new DirectOptions(
                _direct.Read(parsed, 0, logs.Factory),
                parsed.ReadCount(_queue, 1, MaxQueue) ?? DirectOptions.DefaultMaxWaitingJobs)
            : null;
        var own = Profile.TryRead(terminal.Home, Role.Node);
        var earlier = own ?? Profile.TryRead(terminal.Home);
        var brokers = Brokers(parsed, own, earlier);
        var market = brokers.Count == 0
            ? null
            : await AskAsync(
                parsed, earlier, brokers, needed: own is null && !_service.Chain.NamesContract(parsed), cancellation);
        var offer = ToOffer(
            parsed, parsed.Read(_token, AddressText.Parse) ?? market?.Token ?? own?.Token ?? Address.NativeCoin);
        var profile = await _service.Chain.ResolveServiceAsync(parsed, Role.Node, market, cancellation);
        profile = _broker.Remember(parsed, earlier, profile) with { Brokers = brokers };
        var settings = _service.ToSettings(parsed, profile, logs);
        offer = FitToEnclave(parsed, offer, settings);
        var options = new NodeOptions
        {
            Offer = offer,
            CacheBytes = parsed.Read(_cache, QuantityText.ParseBytes) ?? BlobCache.DefaultMaxBytes,
            Watch = _service.ToWatchPolicy(parsed, offer.Token),
            TickInterval = ServiceOptions.TickInterval(profile),
        };
        await using var node = await NodeHost.StartAsync(settings, options, direct, cancellation);
        terminal.Out.WriteLine(
            $"node: {settings.Account.Address}, {offer.Slots} slot(s) at {AmountText.Format(offer.Price, offer.Token)} for 1e9 units");
        if (node.Service.Watcher.WatchThresholds?.BrokerLimit(offer.Token) is { } limit && limit > Amount.Zero)
        {
            terminal.Say(
                "exposure",
                $"at most {AmountText.Format(limit, offer.Token)} can be lost to each broker. --max-exposure sets that.");
        }

        if (node.Url is { } url)
        {
            terminal.Out.WriteLine($"direct: {url.GetLeftPart(UriPartial.Authority)}");
        }

        await _admin.ServeAsync(parsed, new ServedRoles(null, [node]), logs, cancellation);
    }

    /// <summary>A node that listens needs no broker, and does not take one from the client's profile.</summary>
    private IReadOnlyList<Uri> Brokers(ParseResult parsed, Profile? own, Profile? earlier) =>
        parsed.Has(_noBroker) && (_broker.AreNamed(parsed) || !parsed.Has(_direct.Listen))
            ? throw UsageErrors.Usage(
                "--no-broker leaves a node only its direct jobs.", "Give --listen, and no --broker.")
        : parsed.Has(_noBroker) ? []
        : parsed.Has(_direct.Listen) && !_broker.AreNamed(parsed) ? own?.Brokers ?? []
        : _broker.Urls(parsed, earlier);

    /// <summary>
    /// A broker's terms are <paramref name="needed"/> only to learn the contract. A node that knows it starts while
    /// every broker is down.
    /// </summary>
    private async Task<MarketInfo?> AskAsync(
        ParseResult parsed, Profile? earlier, IReadOnlyList<Uri> brokers, bool needed, CancellationToken cancellation)
    {
        using var limit = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        limit.CancelAfter(needed ? Timeout.InfiniteTimeSpan : BrokerChoice.ShortTimeout);
        try
        {
            return await _broker.AskAsync(parsed, earlier, brokers, limit.Token);
        }
        catch (Exception error) when (!needed && !cancellation.IsCancellationRequested && error is OperationCanceledException or KostoException { Error: KostoError.Unavailable })
        {
            // The node keeps calling each, and logs why it fails.
            return null;
        }
    }

    /// <summary>A node that offered more than its runners hold would take jobs only to fail them.</summary>
    private Offer FitToEnclave(ParseResult parsed, Offer offer, ServiceSettings settings)
    {
        var enclaves = settings.Enclaves(new EnclaveOptions { StateFolder = settings.Home.Root });
        var machineBytes = GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;
        if (RunnerCapacity.Of(enclaves, offer.Slots, machineBytes) is not { } capacity)
        {
            return offer;
        }

        var limits = capacity.Fit(
            new JobLimits(offer.MemoryBytes, offer.StorageBytes),
            chosenMemory: parsed.Has(_memory) ? offer.MemoryBytes : null,
            chosenStorage: parsed.Has(_storage) ? offer.StorageBytes : null);
        if (!capacity.Holds(new JobLimits(JobRequest.DefaultMemoryBytes, JobRequest.DefaultStorageBytes)))
        {
            terminal.Say("warning", $"A job with default limits does not fit: {capacity.Description}. {capacity.Hint}");
        }

        return offer with { MemoryBytes = limits.MemoryBytes, StorageBytes = limits.StorageBytes };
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
            MinAlphaPpm = (int?)(parsed.Read(_minAlpha, QuantityText.ParseFraction) * Pricing.Million)
                ?? defaults.MinAlphaPpm,
            MemoryBytes = parsed.Read(_memory, QuantityText.ParseBytes) ?? defaults.MemoryBytes,
            StorageBytes = parsed.Read(_storage, QuantityText.ParseBytes) ?? defaults.StorageBytes,
            MaxBudget = parsed.Read(_maxBudget, QuantityText.ParseUnits) ?? defaults.MaxBudget,
            MaxTimeoutSeconds = (long?)parsed.Read(_maxTimeout, QuantityText.ParseTime)?.TotalSeconds
                ?? defaults.MaxTimeoutSeconds,
        };
    }
}
