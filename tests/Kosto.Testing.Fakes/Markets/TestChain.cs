using System.Text;
using Kosto.DevChain;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Storage.Memory;
using Microsoft.Extensions.Time.Testing;

namespace Kosto.Testing.Fakes.Markets;

/// <summary>A development chain in memory and its parties, under a clock that only the test moves.</summary>
internal sealed class TestChain : IDisposable
{
    public static readonly Amount Ether = new(1_000_000_000_000_000_000);

    private readonly DevelopmentChain _chain;

    public TestChain() => _chain = DevelopmentChain.InMemory(Clock);

    public FakeTimeProvider Clock { get; } = new(DateTimeOffset.FromUnixTimeSeconds(1_800_000_000));

    public long Now => Clock.GetUtcNow().ToUnixTimeSeconds();

    public static Secret SecretOf(string name) => new(Hash.Of(Encoding.UTF8.GetBytes(name)).ToArray());

    public static Address AddressOf(string name) => new Account(SecretOf(name)).Address;

    /// <summary>A funded account, with a store that passes each row through JSON.</summary>
    public Party NewParty(string name)
    {
        var account = new Account(SecretOf(name));
        _chain.Fund(account.Address, Ether.Scale(100, 1));
        var client = new ChainClient(_chain, _chain.Deployment, confirmations: 0);
        return new Party(account, client, new MemoryStore(roundTrip: true), Clock, Entropy.System);
    }

    /// <summary>Opens a channel of one ether. Its payee sees it at its watcher's next round.</summary>
    public TestPayer OpenChannel(string payer, Address payee, long windowSeconds = Timing.DefaultWindowSeconds)
    {
        var party = NewParty(payer);
        var salt = Entropy.System.NewSalt();
        var call = ContractCall.Open(party.Deployment, payee, Address.NativeCoin, windowSeconds, salt, Ether);
        party.Sender.SendAsync(call).Finished();
        return new TestPayer(party, ChannelIds.Of(party.Address, payee, Address.NativeCoin, windowSeconds, salt));
    }

    public void Pass(long seconds)
    {
        Clock.Advance(TimeSpan.FromSeconds(seconds));
        _chain.Mine();
    }

    public void Dispose() => _chain.Dispose();
}
