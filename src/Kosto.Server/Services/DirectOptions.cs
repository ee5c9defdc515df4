using Kosto.Server.Web;

namespace Kosto.Server.Services;

/// <summary>How a node takes jobs straight from clients.</summary>
/// <param name="Listener">Where they call.</param>
/// <param name="MaxWaitingJobs">How many of their jobs may wait for a slot.</param>
internal sealed record DirectOptions(WebListener Listener, int MaxWaitingJobs = DirectOptions.DefaultMaxWaitingJobs)
{
    public const int DefaultMaxWaitingJobs = 1000;
}
