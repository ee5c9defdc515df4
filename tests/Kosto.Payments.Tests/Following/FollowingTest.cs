using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Payments.Tests.Chain;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Payments.Tests.Following;

/// <summary>The payee as a service, with its watcher behind an imitated provider.</summary>
public abstract class FollowingTest : ChainTest
{
    private protected const int RoundSeconds = 4;

    /// <summary>A chain that is known to mine a block each second, as the embedded one does.</summary>
    private protected const long SteadyChainId = 130;

    private protected const long ArbitrumChainId = 42_161;

    private protected static readonly WatchPolicy Paced = new() { PollSeconds = WatchPolicy.DefaultPollSeconds };

    private protected FollowingTest() => Provider = new ProviderImitation(Chain);

    private protected ProviderImitation Provider { get; }

    private protected Party Service { get; private set; }

    private protected Watcher Watcher { get; private set; }

    private protected ChainClient Client(ConfirmationRule? rule = null) =>
        new(Provider, Deployment with { ChainId = Provider.ChainId ?? Deployment.ChainId }, rule, Time);

    /// <summary>Starts the service, or starts it again on the same store.</summary>
    private protected void StartService(WatchPolicy policy = null, ConfirmationRule? rule = null, Account account = null)
    {
        Service = new Party(account ?? Payee.Account, Client(rule), Store, Time, Entropy.System);
        Watcher = new Watcher(Service, policy ?? new WatchPolicy(), null, NullLogger.Instance);
    }

    /// <summary>Runs the service's rounds for a while, as its loop would, through any failure.</summary>
    private protected async Task RunAsync(long seconds, Func<Task> eachRound = null)
    {
        for (var passed = 0; passed < seconds; passed += RoundSeconds)
        {
            Pass(RoundSeconds);
            await (eachRound?.Invoke() ?? Task.CompletedTask);
            var error = await Record.ExceptionAsync(() => Watcher.TickAsync(default));
            Assert.True(error is null or KostoException, $"{error}");
        }
    }

    private protected Task<ChannelFacts> FactsAsync(ChannelId id) => Store.ReadAsync(reader => ChainView.Facts(reader, id));

    private protected Task<HistoryGap> GapAsync() => Store.ReadAsync(HistoryGap.Read);

    /// <summary>A payer names a channel that the service does not know.</summary>
    private protected Task NameAsync(ChannelId id) =>
        AssertFailsAsync(KostoError.NotFound, () => Store.ReadAsync(reader => Service.Payee.Require(reader, id, Payer.Address)));

    private protected Task AcceptAsync(ChannelId id, ulong settled, params PaymentLock[] locks) => Store.WriteAsync(writer => Service.Payee.Accept(
        writer, Payer.Address, new Promise(Payer.Sign(StatePurpose.Promise, id, 1, settled, locks), locks, null), new ChannelRequirements(default, 0)));

    private protected async Task<ChannelId> OpenAsync(string salt = "")
    {
        var saltHash = ChainParty.SecretOf(salt).Hash;
        await Payer.SendAsync(ContractCall.Open(Deployment, Payee.Address, default, Timing.DefaultWindowSeconds, saltHash, Gwei));
        return ChannelIds.Of(Payer.Address, Payee.Address, default, Timing.DefaultWindowSeconds, saltHash);
    }

    /// <summary>All that has happened so far is older than the provider's logs.</summary>
    private protected void PruneLogs()
    {
        Pass(100);
        Provider.FirstLogBlock = Chain.Head.Number - 50;
    }
}
