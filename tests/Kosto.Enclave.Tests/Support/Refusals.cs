namespace Kosto.Enclave.Tests.Support;

internal static class Refusals
{
    public static KostoException Refused(KostoError error, string cause, Action action) => Check(error, cause, Assert.Throws<KostoException>(action));

    public static async Task<KostoException> RefusedAsync(KostoError error, string cause, Func<Task> action) =>
        Check(error, cause, await Assert.ThrowsAsync<KostoException>(action));

    public static byte[] Flipped(byte[] bytes, Index at)
    {
        var changed = bytes.ToArray();
        changed[at] ^= 1;
        return changed;
    }

    private static KostoException Check(KostoError error, string cause, KostoException refusal)
    {
        Assert.Contains(cause, refusal.Message, StringComparison.Ordinal);
        Assert.Equal(error, refusal.Error);
        return refusal;
    }
}
