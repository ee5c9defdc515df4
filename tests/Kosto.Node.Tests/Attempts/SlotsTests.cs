using Kosto.Node.Attempts;
using Kosto.Payments.Signing;

namespace Kosto.Node.Tests.Attempts;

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
        var leaving = slots.TakeAsync(Second, stop.Token);
        var next = slots.TakeAsync(Second, default);
        var last = slots.TakeAsync(First, default);

        await stop.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => leaving);
        Assert.False(next.IsCompleted);
        Assert.Equal((1, 1), (slots.TakenByOthersThan(First), slots.TakenByOthersThan(Second)));

        held.Dispose();
        held = await next;
        Assert.False(last.IsCompleted);

        held.Dispose();
        using var own = await last;
        Assert.Equal((0, 1), (slots.TakenByOthersThan(First), slots.TakenByOthersThan(Second)));
    }
}
