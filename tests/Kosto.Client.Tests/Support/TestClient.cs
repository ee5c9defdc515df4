using Kosto.Attestation.Policy;
using Kosto.Attestation.Simulated;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;
using Kosto.Client.Market;
using Kosto.Core.Jobs;
using Kosto.Enclave.Guests;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Sandbox.Metering;
using Kosto.Storage;
using Kosto.Storage.BlobStores;
using Kosto.Storage.Memory;
using Kosto.Testing.Fakes.Enclaves;
using Microsoft.Extensions.Time.Testing;

namespace Kosto.Client.Tests.Support;

/// <summary>A client with one open channel, on a store in memory. Its broker is a script, and it has no chain.</summary>
internal sealed class TestClient : IDisposable
{
    public static readonly JobProgram Program = JobProgram.FromBytes("""(module (func (export "_start")))"""u8);
    public static readonly ChannelId Channel = new(Hash.Of("channel"u8));
    public static readonly Address BrokerAddress = new Account(Entropy.System.NewSecret()).Address;
    public static readonly Deployment Deployment = new(31337, default);
    public static readonly Amount Ether = new(1_000_000_000_000_000_000);

    private readonly SimulatedPlatform _platform = new(Hash.Of("enclave"u8), Entropy.System.NewSecret());
    private readonly InProcessManager _manager;

    public TestClient(Amount? deposit = null, long windowSeconds = Timing.DefaultWindowSeconds)
    {
        var account = new Account(Entropy.System.NewSecret());
        var party = new Party(account, new ChainClient(null, Deployment), new MemoryStore(), Clock, Entropy.System);
        _manager = new InProcessManager(_platform, Clock, Entropy.System);
        Link = new BrokerLink(party, new MemoryBlobStore(), Broker, BrokerAddress, new Uri("http://broker.invalid"));
        var facts = new ChannelFacts(
            Channel, account.Address, BrokerAddress, Address.NativeCoin, windowSeconds, ChannelPhase.Open, deposit ?? Ether, default, 0, 0, default);
        Write(writer => writer.Put(ChainTables.Channels, facts));
        Write(writer => writer.Put(Ledgers.Outgoing, PayerLedger.New(Channel)));
    }

    public FakeTimeProvider Clock { get; } = new(DateTimeOffset.FromUnixTimeSeconds(1_800_000_000));

    public ScriptedBroker Broker { get; } = new();

    public BrokerLink Link { get; set; }

    public PayerLedger Ledger => Read(reader => Ledgers.Payer(reader, Channel));

    public ChannelRoom Room => Read(reader => new ChannelRoom(reader, Channel, Clock.LocalNow()));

    public static JobRequest Request => new(Program) { Budget = new Units(Offer.PricedUnits) };

    /// <summary>A node that asks this many wei for the budget of <see cref="Request"/>.</summary>
    public static ListedOffer Node(ulong price) => new(
        new Account(Entropy.System.NewSecret()).Address,
        new Offer
        {
            Slots = 1,
            Token = Address.NativeCoin,
            Price = new Amount(price),
            MinAlphaPpm = 0,
            Tariff = Tariff.Version,
            MemoryBytes = 4L << 30,
            StorageBytes = 4L << 30,
            MaxBudget = Units.DefaultBudget,
            MaxTimeoutSeconds = 86_400,
        },
        TeeKind.Simulated,
        FreeSlots: 1);

    /// <summary>A market with no fee.</summary>
    public static MarketInfo MarketOf(params ListedOffer[] offers) =>
        new(BrokerAddress, Deployment, 1_800_000_000, Address.NativeCoin, 0, Ether, 86_400, 86_400, [], offers) { ChargesNodePrice = true };

    public T Read<T>(Func<IReader, T> read) => Link.Party.Store.ReadAsync(read).GetAwaiter().GetResult();

    public void Write(Action<IWriter> write) => Link.Party.Store.WriteAsync(write).GetAwaiter().GetResult();

    /// <summary>Prices a job and locks it, as a submission does before the broker hears of it.</summary>
    public async Task<(ClientJob Job, Package Package)> LockAsync(JobRequest request = null)
    {
        request ??= Request;
        var submitter = new Submitter(Link, AttestationPolicy.AnySimulated);
        var market = MarketOf(Node(1_000_000_000)) with { Managers = [_manager.Certificate] };
        var plan = await submitter.PlanAsync(request, market, default);
        var package = Package.Seal(request, Link.Party.Account.Key, Path.GetTempPath(), Entropy.System, default);
        var (job, _) = await submitter.DraftAndLockAsync(request, plan, package, null, default);
        return (job, package);
    }

    /// <summary>Runs the job's first attempt in the real enclave code, without processes.</summary>
    public async Task<TestRun> RunAsync(ClientJob job, Package package)
    {
        using var node = new InProcessNode(_platform, new WasmSandbox(TeeKind.Simulated, null), Clock, Entropy.System);
        var grant = await _manager.ProvisionAsync(job.Terms, job.Envelopes[0], 0, node.Certificate, default);
        byte[] Bytes(BlobRef blob) => ((MemoryStream)package.Open(blob)).ToArray();
        return await new TestJob(job.Terms, job.Keys, Bytes(package.Program), Bytes(package.Input)).RunAsync(grant, node);
    }

    public void Dispose() => _manager.Dispose();
}
