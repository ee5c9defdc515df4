using Kosto.Node.Attempts;
using Kosto.Payments.Signing;

namespace Kosto.Market.Tests.SeveralBrokers;

public sealed class SlotsTests
{
    private static readonly Address First = new Account(Entropy.System.NewSecret()).Address;
    private static readonly Address Second = new Account(Entropy.System.NewSecret()).Address;

    [Fact]
    public async Task TakeAsync_AllTaken_WaitsInOrderAndPassesOverWhoLeft()
    {
        var slots = new Slots(1, _ => { });
        using var stop = new CancellationTokenSource();
        var held = await slots.TakeAsync(First, default);
        var (leaving, next, last) = (slots.TakeAsync(Second, stop.Token), slots.TakeAsync(Second, default), slots.TakeAsync(First, default));

        await stop.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => leaving);
        Assert.Equal((false, 1, 1), (next.IsCompleted, slots.TakenByOthersThan(First), slots.TakenByOthersThan(Second)));

        held.Dispose();
        held = await next;
        Assert.False(last.IsCompleted);

        held.Dispose();
        using var own = await last;
        Assert.Equal((0, 1), (slots.TakenByOthersThan(First), slots.TakenByOthersThan(Second)));
    }
}
