# The reference values in the tests that come from R: Rscript tests/reference.R
# It needs the packages survival, lme4, sandwich, brglm2 and MASS.
suppressMessages({library(survival); library(lme4); library(sandwich); library(brglm2)})
options(digits = 11)
show <- function(name, ...) {cat("\n", name, "\n", sep = ""); print(unname(c(...)))}
errors <- function(cov) sqrt(diag(as.matrix(cov)))
tight <- glm.control(1e-14, 100)

# Pairs, as a regression on the positive eye's row less the negative eye's.
eyes <- retinopathy[order(retinopathy$id, -retinopathy$status), ]
eyes <- eyes[ave(eyes$status, eyes$id) == 0.5, ]
gaps <- eyes[eyes$status == 1, c("trt", "risk")] - eyes[eyes$status == 0, c("trt", "risk")]
gaps$one <- 1
G <- function(x) exp(-x^2 / 4) - sqrt(pi) * x * pnorm(-x / sqrt(2))
paper <- structure(list(
  linkfun = function(p) 0 * p, linkinv = function(d) G(-d) / (G(d) + G(-d)),
  mu.eta = function(d) sqrt(pi) * exp(-d^2 / 4) / (G(d) + G(-d))^2,
  valideta = function(d) TRUE, name = "paper"), class = "link-glm")
fit <- glm(one ~ 0 + trt + risk, binomial(paper), gaps, control = tight)
show("retinopathy, conditional probit: estimates, expected errors, llf",
     coef(fit), errors(vcov(fit)), logLik(fit))
fit <- clogit(status ~ trt + risk + strata(id), retinopathy)
show("retinopathy, conditional logit", coef(fit), errors(vcov(fit)))
fit <- glm(one ~ 0 + trt + risk, binomial, gaps, control = tight)
show("  HC0 errors", errors(vcovHC(fit, "HC0")))
show("  Firth", coef(glm(one ~ 0 + trt + risk, binomial, gaps, method = brglmFit, epsilon = 1e-12)))
fit <- glmer(status ~ trt + risk + (1 | id), retinopathy, binomial("probit"), nAGQ = 60)
show("retinopathy, Heckman", fixef(fit), fit@theta, errors(vcov(fit)), logLik(fit))

# Sets.
fit <- clogit(case ~ spontaneous + induced + strata(stratum), infert)
show("infert, set logit", coef(fit), errors(vcov(fit)), logLik(fit))
fit <- clogit(case ~ spontaneous + offset(induced) + strata(stratum), infert)
show("  with an offset", coef(fit), errors(vcov(fit)))
fit <- clogit(case ~ spontaneous + induced + strata(stratum) + cluster(stratum), infert,
              weights = 1 + stratum %% 3 / 2, method = "breslow")
show("  with sampling weights", coef(fit), errors(vcov(fit)))
for (terms in c("poly(age2, 3)", "splines::ns(age2, df = 3)", "factor(induced)")) {
  fit <- clogit(as.formula(paste("case ~ spontaneous +", terms, "+ strata(stratum)")),
                transform(infert, age2 = age + (seq_along(age) %% 7)))
  show(paste("  with", terms), coef(fit), logLik(fit))
}
test <- mantelhaen.test(UCBAdmissions, exact = TRUE)
show("UCBAdmissions, exact", test$estimate, test$conf.int, test$p.value)
fit <- glmer(I(y == "y") ~ I(ap == "a") + I(week > 2) + (1 | ID), MASS::bacteria,
             binomial("probit"), nAGQ = 50)
show("bacteria, Heckman for sets", fixef(fit), fit@theta, errors(vcov(fit)), logLik(fit))
