using Kosto.Attestation.Evidence;

namespace Kosto.Attestation.Tests.Evidence;

internal static class Rejected
{
    public static void For(RejectReason reason, string cause, Verdict verdict)
    {
        Assert.Contains(cause, verdict.Rejection?.Cause);
        Assert.Equal(reason, verdict.Rejection.Reason);
    }
}
