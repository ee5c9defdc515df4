using System.Runtime.InteropServices;

namespace Kosto.Sandbox.Wasi;

/// <summary>
/// <c>poll_oneoff</c>. Files and streams are always ready, and a wait moves the clock on and returns at once.
/// </summary>
internal static class PollCall
{
    private const int MaxSubscriptions = DescriptorTable.MaxOpen * 2;
    private const int SubscriptionBytes = 48;
    private const int EventBytes = 32;
    private const byte Clock = 0;
    private const byte FdRead = 1;
    private const byte FdWrite = 2;

    public static Errno Poll(WasiCall call)
    {
        if (call.U32(2) is 0 or > MaxSubscriptions)
        {
            return Errno.Inval;
        }

        call.Charge(call.U32(2) * WasiTariff.Entry);
        var waits = new (ulong AfterNs, Event Event)[call.U32(2)];
        var shortestNs = ulong.MaxValue;
        for (var index = 0; index < waits.Length; index++)
        {
            var subscription = ReadSubscription(call, index);
            if (subscription.Type > FdWrite)
            {
                return Errno.Inval;
            }

            waits[index] = subscription.Type == Clock
                ? WaitForClock(call.State, subscription)
                : (0, Readiness(call.State, subscription));
            shortestNs = Math.Min(shortestNs, waits[index].AfterNs);
        }

        call.State.Clock.Sleep(shortestNs);
        var count = 0u;
        foreach (var (afterNs, happened) in waits)
        {
            if (afterNs == shortestNs)
            {
                call.Memory.Write(call.U32(1) + ((long)count++ * EventBytes), happened);
            }
        }

        return call.Return(count);
    }

    private static Subscription ReadSubscription(WasiCall call, long index)
    {
        // Preview 0 has one more word, which nothing uses, before a clock's id.
        var extraBytes = call.IsPreview0 ? sizeof(ulong) : 0;
        var bytes =
            call.Memory.Span(call.U32(0) + (index * (SubscriptionBytes + extraBytes)), SubscriptionBytes + extraBytes);
        var body = bytes[(bytes[8] == Clock ? 16 + extraBytes : 16)..];
        return new Subscription(
            MemoryMarshal.Read<ulong>(bytes),
            bytes[8],
            MemoryMarshal.Read<uint>(body),
            MemoryMarshal.Read<ulong>(body[8..]),
            (body[24] & 1) != 0);
    }

    private static (ulong AfterNs, Event Event) WaitForClock(GuestState state, Subscription subscription)
    {
        if (state.Clock.Read(subscription.Id) is not { } now)
        {
            return (0, Answer(subscription, Errno.Inval));
        }

        return (subscription.TimeoutNs - (subscription.IsAbsolute ? Math.Min(now, subscription.TimeoutNs) : 0), Answer(subscription, Errno.Success));
    }

    private static Event Readiness(GuestState state, Subscription subscription)
    {
        var reads = subscription.Type == FdRead;
        return state.Descriptors.TryGet(
            subscription.Id, reads ? Rights.FdRead : Rights.FdWrite, out var descriptor, out var errno)
            ? Answer(subscription, errno, reads ? Math.Max(0, descriptor.Node.SizeBytes - descriptor.Position) : 1)
            : Answer(subscription, errno);
    }

    private static Event Answer(Subscription subscription, Errno errno, long readyBytes = 0) =>
        new(subscription.UserData, (ushort)errno, subscription.Type, 0, (ulong)readyBytes, 0);

    // The id is a clock's or a descriptor's. The time applies to a clock.
    private readonly record struct Subscription(ulong UserData, byte Type, uint Id, ulong TimeoutNs, bool IsAbsolute);

    // Fields are widened over WASI's padding, so that no byte of the host's stack reaches the guest.
    [StructLayout(LayoutKind.Sequential)]
    private readonly record struct Event(
        ulong UserData, ushort Error, ushort Type, uint Padding, ulong ReadyBytes, ulong Flags);
}
