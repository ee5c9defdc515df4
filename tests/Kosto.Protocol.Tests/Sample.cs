using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;

namespace Kosto.Protocol.Tests;

/// <summary>Builders for the values that the protocol's tests share.</summary>
internal static class Sample
{
    public static readonly Secret Key = new(Hash.Of("key"u8).ToArray());
    public static readonly ChannelId Channel = new(Hash.Of("channel"u8));
    public static readonly JobId Job = new(Hash.Of("job"u8));
    public static readonly Amount Deposit = new(10_000);
    public static readonly Registry EmptyRegistry = _ => null;

    /// <summary>100 steps of one unit, so that step <c>i</c> of <see cref="Lock"/> is worth <c>10 (i + 1)</c>.</summary>
    public static Ladder Ladder(int number) => new(Key, number, PricingKind.Reward, new Units(100));

    public static PaymentLock Lock(int number, long expiry = 1000) =>
        new(Hash.Of(BitConverter.GetBytes(number)), Ladder(number).Root, new Amount(1000), new Units(100), expiry);

    public static Resolution Resolved(int number, int step) => new(Lock(number).Id, Ladder(number).Open(step));

    public static PayerLedger Payer(params int[] locks) =>
        PayerLedger.New(Channel).Add([.. locks.Select(number => new OwedLock(Lock(number), Job))], Deposit);

    public static Promise Promise(PayerLedger payer) => new(new SignedState(payer.State, []), [.. payer.Locks.Select(owed => owed.Lock)], null);

    public static Promise Promise(long nonce, ulong settled, params PaymentLock[] locks) =>
        new(new SignedState(new ChannelState(Channel, nonce, new Amount(settled), ChannelState.RootOf(locks)), []), locks, null);

    public static Terms Terms() => new()
    {
        Version = 1,
        Channel = Channel,
        Program = new BlobRef(Hash.Of("program"u8), 10),
        Input = new BlobRef(Hash.Of("input"u8), 20),
        Tariff = 1,
        Budget = Units.DefaultBudget,
        MemoryBytes = 1 << 30,
        StorageBytes = 1 << 30,
        Pricing = new Pricing(PricingKind.Metered, new Amount(1_000_000_000_000), 800_000, 10_000),
        Policy = "{}",
        CreatedAt = 100,
        Deadline = 3700,
        KeepUntil = 90_000,
        Ladders = [Hash.Of("first"u8), Hash.Of("second"u8)],
    };
}
