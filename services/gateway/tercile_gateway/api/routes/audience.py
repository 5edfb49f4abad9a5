"""Who outside the workspace hears of a product: the public, and other agencies' programs."""

from fastapi import APIRouter, Response

from tercile_gateway import tables
from tercile_gateway.api.access import Admin, Forecaster
from tercile_gateway.api.paging import Page, Paging
from tercile_gateway.catalogue import bulletins, products, publications, webhooks
from tercile_gateway.catalogue.products import Product
from tercile_gateway.catalogue.webhooks import Delivery, NewWebhook, Webhook, WebhookRequest
from tercile_gateway.scope import Request, Slug
from tercile_shared.specs import TERCILE_KINDS

router = APIRouter(tags=["Audience"])


class ProductChange(Request):
    public: bool


@router.get("/products")
def list_products(access: Forecaster, paging: Paging) -> Page[Product]:
    """The names under which the workspace publishes, and whether each is public."""
    with access.read() as scope:
        return paging.fixed(products.listed(scope))


@router.patch("/products/{product}")
def change_product(access: Admin, product: Slug, change: ProductChange) -> Product:
    """Show every published version of a product to anyone, with no login; or stop doing so."""
    with access.write() as scope:
        changed = products.set_public(scope, product, change.public)
        if changed.public and changed.latest_version:
            run = scope.get(tables.run, publications.find(scope, product, publications.LATEST).run_id)
            if run.kind in TERCILE_KINDS:
                bulletins.order(scope, run.id, retry=True)
    return changed


@router.post("/webhooks", status_code=201)
def create_webhook(access: Admin, response: Response, request: WebhookRequest) -> NewWebhook:
    """Have `forecast.published` and `forecast.corrected` posted to a host that the operator allows."""
    with access.write() as scope:
        row = webhooks.create(scope, request, access.resources.settings)
    response.headers["Location"] = f"/v1/webhooks/{row.id}"
    return NewWebhook.model_validate(row)


@router.get("/webhooks")
def list_webhooks(access: Admin, paging: Paging) -> Page[Webhook]:
    """The workspace's webhooks."""
    with access.read() as scope:
        return paging.rows(scope, scope.select(tables.webhook), Webhook.model_validate)


@router.get("/webhooks/{webhook_id}")
def get_webhook(access: Admin, webhook_id: str) -> Webhook:
    """One webhook."""
    with access.read() as scope:
        return Webhook.model_validate(scope.get(tables.webhook, webhook_id))


@router.delete("/webhooks/{webhook_id}", status_code=204)
def delete_webhook(access: Admin, webhook_id: str) -> None:
    """Remove a webhook, with the deliveries that have not got through."""
    with access.write() as scope:
        webhooks.delete(scope, webhook_id)


@router.get("/webhooks/{webhook_id}/deliveries")
def list_deliveries(access: Admin, paging: Paging, webhook_id: str) -> Page[Delivery]:
    """What was sent to a webhook and how it went, newest first."""
    with access.read() as scope:
        query = scope.select(tables.delivery, webhook_id=scope.get(tables.webhook, webhook_id).id)
        return paging.rows(scope, query, Delivery.model_validate)


@router.post("/webhooks/{webhook_id}/test", status_code=202)
def send_test_delivery(access: Admin, webhook_id: str) -> Delivery:
    """Send a signed `webhook.test`, by which the receiver can check its set-up."""
    with access.write() as scope:
        return Delivery.model_validate(
            webhooks.enqueue(scope, scope.get(tables.webhook, webhook_id), "webhook.test", {})
        )


@router.post("/webhooks/{webhook_id}/retry", status_code=204)
def retry_deliveries(access: Admin, webhook_id: str) -> None:
    """Try now whatever has not got through."""
    with access.write() as scope:
        webhooks.try_again(scope, webhook_id)
