namespace Kosto.Cli.Doctor;

internal enum Health
{
    Ok,
    Warning,
    Failed,
}

/// <summary>The result of one of <c>kosto doctor</c>'s checks, and what to do about it.</summary>
internal sealed record Finding(string Check, Health Status, string Detail, string? Advice = null)
{
    public static Finding Failure(string check, KostoException error) =>
        new(check, Health.Failed, error.Message, error.Hint);

    /// <summary>A check that fails is a finding, so that the ones after it still run.</summary>
    public static async Task<Finding> OfAsync(string check, Func<Task<Finding>> examine)
    {
        try
        {
            return await examine();
        }
        catch (KostoException error)
        {
            return Failure(check, error);
        }
    }
}
