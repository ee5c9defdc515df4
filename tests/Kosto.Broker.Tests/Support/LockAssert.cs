using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;

namespace Kosto.Broker.Tests.Support;

internal static class LockAssert
{
    public static void Open(HeldLock held) => Assert.Equal(LockState.Open, held.State);

    /// <summary>It is Resolved with no opening, so the client pays nothing for it.</summary>
    public static void GivenBack(HeldLock held) => Assert.Equal((LockState.Resolved, null), (held.State, held.Opening));

    public static void ResolvedWith(Opening opening, HeldLock held) =>
        Assert.Equal((LockState.Resolved, opening.Secret.Hash), (held.State, held.Opening?.Secret.Hash));
}
