using Kosto.Common.Text;
using Kosto.Server.Dashboard;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace Kosto.Server.Admin;

/// <summary>
/// All that the admin listener serves besides <c>/metrics</c>. Nobody signs in here, so no route may change anything.
/// </summary>
internal static class AdminRoutes
{
    public static void Map(WebApplication app, ServedRoles served)
    {
        DashboardRoutes.Map(app, served);
        string[] reading = [HttpMethods.Get, HttpMethods.Head];
        app.MapMethods(
            "/health/live", reading, http => http.Response.WriteAsJsonAsync(new { Live = true }, KostoJson.Options));
        app.MapMethods("/health/ready", reading, async http =>
        {
            var readiness = await Readiness.CheckAsync(served, http.RequestAborted);
            http.Response.StatusCode = readiness.Ready
                ? StatusCodes.Status200OK
                : StatusCodes.Status503ServiceUnavailable;
            await http.Response.WriteAsJsonAsync(readiness, KostoJson.Options);
        });
    }
}
