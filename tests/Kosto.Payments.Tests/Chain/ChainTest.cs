using Kosto.DevChain;
using Kosto.Payments.Chain.Contract;
using Kosto.Protocol.Channels;
using Kosto.Storage;
using Kosto.Storage.Memory;
using Microsoft.Extensions.Time.Testing;

namespace Kosto.Payments.Tests.Chain;

/// <summary>An embedded chain on a fake clock, behind a provider that can misbehave.</summary>
public abstract class ChainTest
{
    private protected static readonly Amount Gwei = new(1_000_000_000);

    private protected ChainTest()
    {
        Chain = DevelopmentChain.InMemory(Time);
        Rpc = new FaultyRpc(Chain);
        (Payer, Payee) = (new ChainParty("payer", Chain, Deployment, Time), new ChainParty("payee", Chain, Deployment, Time));
        Chain.Fund(Payer.Address, ChainParty.Ether.Scale(100, 1));
        Chain.Fund(Payee.Address, ChainParty.Ether.Scale(100, 1));
    }

    private protected FakeTimeProvider Time { get; } = new(DateTimeOffset.FromUnixTimeSeconds(1_800_000_000));

    private protected DevelopmentChain Chain { get; }

    private protected FaultyRpc Rpc { get; }

    private protected FaultyStore Store { get; } = new(new MemoryStore(roundTrip: true));

    private protected Deployment Deployment => Chain.Deployment;

    /// <summary>Talks to the chain directly, as does <see cref="Payee"/>.</summary>
    private protected ChainParty Payer { get; }

    private protected ChainParty Payee { get; }

    private protected static async Task<KostoException> AssertFailsAsync(KostoError kind, Func<Task> action)
    {
        var error = await Assert.ThrowsAsync<KostoException>(action);
        Assert.True(kind == error.Error, $"Expected {kind}, got {error.Error}: {error.Message}");
        return error;
    }

    /// <summary>A process that talks through <see cref="Rpc"/>. The same name and store make a restart, or a replica.</summary>
    private protected ChainParty Start(string name, int confirmations = 0, IStore store = null) => new(name, Rpc, Deployment, Time, confirmations, store);

    private protected void Pass(long seconds) => Time.Advance(TimeSpan.FromSeconds(seconds));

    /// <summary>Moves the clock on a second at a time for as long as the work waits for it.</summary>
    private protected async Task<T> WhileTimePassesAsync<T>(Task<T> work)
    {
        while (!work.IsCompleted)
        {
            await Task.WhenAny(work, Task.Delay(1));
            Pass(1);
        }

        return await work;
    }

    private protected Task RevealAsync(params int[] seeds) => Payer.SendAsync(ContractCall.Reveal(Deployment, [.. seeds.Select(seed => ChainParty.OpeningOf(seed))]));
}
