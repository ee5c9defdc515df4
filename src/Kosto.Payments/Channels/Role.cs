namespace Kosto.Payments.Channels;

internal enum Role
{
    Client,
    Broker,
    Node,
}

internal static class RoleNames
{
    /// <summary>Also the name of the role's folder and of its default wallet.</summary>
    public static string Name(this Role role) => role.ToString().ToLowerInvariant();
}
