using Kosto.Protocol.Channels;

namespace Kosto.Payments.Channels;

/// <summary>Where one account keeps its records for one role on one contract.</summary>
internal sealed class PartyFolder(string home, Role role, Deployment deployment, Address account)
{
    private readonly string _name = $"{deployment.ChainId}-{FirstDigits(deployment.Contract)}-{FirstDigits(account)}";

    public string Root => Path.Combine(home, role.Name(), _name);

    public string Store => Path.Combine(Root, "store.db");

    public string Blobs => Path.Combine(Root, "blobs");

    /// <summary>A node's, for the jobs that clients bring to it themselves.</summary>
    public string DirectBlobs => Path.Combine(Root, "direct");

    /// <summary>A node's, for the programs and shared inputs that it has fetched. It may be deleted.</summary>
    public string FetchedBlobs => Path.Combine(Root, "fetched");

    /// <summary>
    /// The <see cref="RollbackGuard"/>'s file. It is outside <see cref="Root"/>, so that restoring that folder leaves
    /// it alone.
    /// </summary>
    public string Witness => Path.Combine(home, "witness", $"{role.Name()}-{_name}");

    private static string FirstDigits(Address address) => address.ToString()[2..10];
}
