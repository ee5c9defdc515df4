using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Server.Dashboard;
using Kosto.Storage;
using Kosto.Storage.Memory;

namespace Kosto.Market.Tests.Dashboard;

public sealed class EarningsTests : IAsyncLifetime
{
    private const long Now = 1_800_000_000;

    private static readonly ChannelId Channel = new(Hash.Of("ours"u8));

    private readonly MemoryStore _store = new(roundTrip: false);
    private Earnings _earnings = new(Address.NativeCoin);
    private long _nonce;

    public Task InitializeAsync() => Task.CompletedTask;

    public async Task DisposeAsync() => await _store.DisposeAsync();

    [Fact]
    public async Task Advance_AHundredThousandPayments_ReadsBoundedPagesAndThenNothing()
    {
        await PayAsync(Enumerable.Range(0, 100_000).Select(index => Paid(Now - 1000 - (index / 7), incoming: index % 2 == 0, (UInt128)ulong.MaxValue + (index % 2 == 0 ? 1u : 0u))));

        for (var calls = 0; !_earnings.Show(Now).Complete || calls < 21; calls++)
        {
            Assert.InRange(calls, 0, 21);
            Assert.InRange(await AdvanceAsync(Now), 0, 2 * (Earnings.PageRows + 10));
        }

        var shown = _earnings.Show(Now);
        Assert.Equal((100_000L, new Amount(50_000)), (shown.Total.Payments, shown.Total.In - shown.Total.Out));
        Assert.Equal(shown.Total, Flow.Sum(0, shown.Series[^1].Flows));
        Assert.All(shown.Series, series => Assert.InRange(series.Flows.Count, 0, Earnings.Periods));
        Assert.Equal(0, await AdvanceAsync(Now + 1));
    }

    [Fact]
    public async Task Advance_MoreThanAPageInOneSecond_CountsEachOnce()
    {
        await PayAsync(Enumerable.Range(0, Earnings.PageRows + 5).Select(_ => Paid(Now)));

        foreach (var later in (long[])[0, 1, 10, 1000, 1001])
        {
            await AdvanceAsync(Now + later);
            Assert.Equal(Earnings.PageRows + 5, _earnings.Show(Now + later).Total.Payments);
        }
    }

    [Fact]
    public async Task Advance_PaymentsCommittedLateOrAClockSetBack_EndsExact()
    {
        var random = new Random(7);
        var now = Now;
        for (var round = 0; round < 500; round++, now += random.Next(-3, 8))
        {
            await PayAsync([Paid(now - random.Next(-60, 120))]);
            await AdvanceAsync(now);
            Assert.InRange(_earnings.Show(now).Total.Payments, 0, round + 1);
        }

        await AdvanceAsync(now + 1000);
        Assert.Equal(500, _earnings.Show(now + 1000).Total.Payments);
    }

    [Fact]
    public async Task Advance_APaymentInAnotherCurrency_IsLeftOut()
    {
        var other = new ChannelFacts(new(Hash.Of("other"u8)), default, default, AddressText.Parse($"0x{new string('1', 40)}"), 0, ChannelPhase.Open, default, default, 0, 0, default);
        await _store.WriteAsync(writer => writer.Put(ChainTables.Channels, other));
        await PayAsync([Paid(Now, value: 3), Paid(Now, value: 500) with { Channel = other.Id }]);

        await AdvanceAsync(Now);

        Assert.Equal(new Flow(0, new Amount(3), default, 1), _earnings.Show(Now).Total);
    }

    private Payment Paid(long time, bool incoming = true, UInt128? value = null) =>
        new(Channel, ++_nonce, default, null, incoming, new Amount(value ?? 1), new LocalTime(time));

    private Task PayAsync(IEnumerable<Payment> payments) => _store.WriteAsync(writer => payments.ToList().ForEach(paid => writer.Put(Ledgers.Payments, paid)));

    /// <returns>The rows that it read.</returns>
    private async Task<int> AdvanceAsync(long now)
    {
        (_earnings, var rows) = await _store.ReadAsync(reader => new CountingReader(reader) is var counting ? (_earnings.Advance(counting, now), counting.Rows) : default);
        return rows;
    }
}
